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
#define CLAIMS 2
#endif
#ifndef LEASE
#define LEASE 3
#endif

#define NOBODY 255
#define BIT(i) (1 << (i))
#define MAJORITY(set) (2 * ((set & 1) + (set >> 1 & 1) + (set >> 2 & 1) + (set >> 3 & 1) + (set >> 4 & 1)) > VOTERS)

mtype = { claiming, occupying, over, released };

/* A claim's index is its id, which is never used again. */
mtype phase[CLAIMS] = claiming;
byte deadline[CLAIMS]; /* ticks left of the occupancy */
byte attempt[CLAIMS];  /* ticks left of the term that the latest request asks for */
byte granted[CLAIMS];  /* the voters that granted that request */

byte silence[VOTERS];           /* ticks until a restarted voter votes */
byte promised[VOTERS] = NOBODY; /* the claim that has its live promise */
byte promise[VOTERS];           /* ticks left of that promise */
byte refused[VOTERS];           /* the claims that it knows to be released */

byte latest = NOBODY; /* the claim that took the seat last; only the property reads it */
hidden byte i, one_occupant, no_handover;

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

#ifdef LATE_TIMER
#define TERM LEASE
#else
#define TERM attempt[me]
#endif

inline end_attempt(claim) {
	attempt[claim] = 0;
	granted[claim] = 0
}

#define me _pid
active [CLAIMS] proctype Claim() {
	do
	/* Ask every voter, for the seat or for more time. The timer starts first. */
	:: d_step { phase[me] == claiming || phase[me] == occupying ->
#ifndef STALE_REPLIES
		granted[me] = 0;
#endif
		attempt[me] = LEASE
	}

	/* The reply that completes a majority arrives. */
	:: d_step { phase[me] == claiming && MAJORITY(granted[me]) && attempt[me] > 0 ->
#ifdef WITNESS
		no_handover = latest == NOBODY;
		assert(no_handover);
#endif
		phase[me] = occupying;
		latest = me;
		deadline[me] = TERM;
		end_attempt(me)
	}
	:: d_step { MAY_RENEW && MAJORITY(granted[me]) && attempt[me] > 0 ->
		deadline[me] = TERM;
		end_attempt(me)
	}

	/* Grant a lock, advise or echo. Nobody may have taken the seat since. */
	:: d_step { MAY_ACT ->
		one_occupant = latest == me;
		assert(one_occupant)
	}

	/* Give up: by choice, or on a timer that may fire late. Only then release. */
	:: d_step { phase[me] == claiming || phase[me] == occupying ->
		phase[me] = over;
		deadline[me] = 0;
		end_attempt(me)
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

inline hear(claim) {
	if
	/* The claim's latest request. */
	:: d_step { MAY_GRANT(claim) && attempt[claim] > 0 ->
		promised[me] = claim;
		promise[me] = LEASE;
		granted[claim] = granted[claim] | BIT(me)
	}

	/* An earlier request, whose reply is not counted. */
	:: d_step { MAY_GRANT(claim) ->
		promised[me] = claim;
		promise[me] = LEASE
	}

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
			COUNT_DOWN(attempt[i]);
			granted[i] = (attempt[i] > 0 -> granted[i] : 0)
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
