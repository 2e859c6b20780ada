/*
 * Leases: claims compete for one seat before voters that may restart.
 *
 * Time is in ticks, and timers count down. Both timers run for LEASE ticks,
 * which is worse than any permitted drift: an occupant gives up at 80% of the
 * lease on a clock at most 1.1 times slower than a voter's, so within 88%.
 *
 * A message once sent may arrive at any later time, any number of times or
 * never, so the network needs no state of its own. Any number of ticks may pass
 * between two steps of a process: that is a pause.
 */

#ifndef VOTERS
#define VOTERS 3
#endif
#ifndef CLAIMS
#define CLAIMS 2 /* 2 or 3 */
#endif
#ifndef LEASE
#define LEASE 3 /* at most 3 */
#endif

#define NOBODY 255
#define BIT(i) (1 << (i))

mtype = { claiming, occupying, over, released };

/* A claim's index is its id, which is never used again. */
mtype phase[CLAIMS] = claiming;
byte deadline[CLAIMS]; /* ticks left of the occupancy */

/*
 * The best grant that a voter has sent to a claim: the ticks left of its term,
 * which the claim counts from when it sent that request.
 */
byte grants[CLAIMS * VOTERS];
#define GRANT(claim, voter) grants[(claim) * VOTERS + (voter)]

byte silence[VOTERS];           /* ticks until a restarted voter votes */
byte promised[VOTERS] = NOBODY; /* the claim that has its live promise */
byte promise[VOTERS];           /* ticks left of that promise */
byte refused[VOTERS];           /* the claims that it knows to be released */

byte latest = NOBODY; /* the claim that took the seat last; only the property reads it */
hidden byte i, j, votes, term, one_occupant, no_handover;

#ifdef NO_DEADLINE_CHECK
#define MAY_ACT (phase[me] == occupying)
#else
#define MAY_ACT (phase[me] == occupying && deadline[me] > 0)
#endif

#ifdef LATE_RENEWAL
#define MAY_RENEW (phase[me] == occupying)
#else
#define MAY_RENEW (phase[me] == occupying && deadline[me] > 0)
#endif

#define LIVE(claim) (phase[claim] == claiming || phase[claim] == occupying)
#define MAX(a, b) (a > b -> a : b)

#define me _pid

/* Grants arrive, of any mix of attempts. A majority must last for the whole term. */
inline count(ticks) {
	d_step { ticks <= LEASE && (phase[me] == claiming || MAY_RENEW) ->
		votes = 0;
		for (i : 0 .. VOTERS - 1) { votes = votes + (GRANT(me, i) >= ticks) }
#ifdef LATE_TIMER
		term = LEASE;
#else
		term = ticks;
#endif
		if
		:: 2 * votes > VOTERS && phase[me] == claiming ->
#ifdef WITNESS
			no_handover = latest == NOBODY;
			assert(no_handover);
#endif
			phase[me] = occupying;
			latest = me;
			deadline[me] = term
		:: 2 * votes > VOTERS && phase[me] == occupying ->
			deadline[me] = MAX(deadline[me], term)
		:: else
		fi
	}
}

active [CLAIMS] proctype Claim() {
	do
	:: count(1)
	:: count(2)
	:: count(3)

	/* Grant a lock, advise or echo. Nobody may have taken the seat since. */
	:: d_step { MAY_ACT ->
		one_occupant = latest == me;
		assert(one_occupant)
	}

	/* Give up: by choice, or on a timer that may fire late. Only then release. */
	:: d_step { LIVE(me) ->
		phase[me] = over;
		for (i : 0 .. VOTERS - 1) { GRANT(me, i) = 0 }
		deadline[me] = 0
	}
	:: d_step { phase[me] == over -> phase[me] = released }
	od
}
#undef me

#define me (_pid - CLAIMS)
#define MAY_GRANT(claim) \
	(silence[me] == 0 && (promised[me] == NOBODY || promised[me] == claim) && !(refused[me] & BIT(claim)))

inline forget_promise(voter) {
	promised[voter] = NOBODY;
	promise[voter] = 0
}

/* A request arrives, some ticks after it was sent. */
inline request(claim, delay) {
	d_step { delay <= LEASE && MAY_GRANT(claim) ->
		promised[me] = claim;
		promise[me] = LEASE;
		term = (LIVE(claim) -> LEASE - delay : 0);
		GRANT(claim, me) = MAX(GRANT(claim, me), term)
	}
}

inline hear(claim) {
	if
	:: request(claim, 0)
	:: request(claim, 1)
	:: request(claim, 2)
	:: request(claim, 3)

	/* Its release. */
	:: d_step { phase[claim] == released ->
		refused[me] = refused[me] | BIT(claim);
#ifdef UNNAMED_RELEASE
		forget_promise(me)
#else
		if
		:: promised[me] == claim -> forget_promise(me)
		:: else
		fi
#endif
	}
	fi
}

active [VOTERS] proctype Voter() {
	do
	:: hear(0)
	:: hear(1)
#if CLAIMS > 2
	:: hear(2)
#endif

	/* Restart, forgetting everything. */
	:: d_step {
		forget_promise(me);
		refused[me] = 0;
#ifndef NO_SILENCE
		silence[me] = LEASE
#endif
	}
	od
}

#define COUNT_DOWN(timer) timer = (timer > 0 -> timer - 1 : 0)

active proctype Clock() {
	do
	:: d_step {
		for (i : 0 .. CLAIMS - 1) {
			COUNT_DOWN(deadline[i]);
			for (j : 0 .. VOTERS - 1) { COUNT_DOWN(GRANT(i, j)) }
			skip
		}
		for (i : 0 .. VOTERS - 1) {
			COUNT_DOWN(silence[i]);
			COUNT_DOWN(promise[i]);
			promised[i] = (promise[i] > 0 -> promised[i] : NOBODY)
		}
		skip
	}
	od
}
