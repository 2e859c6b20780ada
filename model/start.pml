/*
 * A cold start of a new definition, while the old one may still be running.
 *
 * Only the new voters have state. The first KEPT of them are old voters too. The DROPPED
 * old voters never hear of the new definition, and do their worst: they always have a
 * promise, confirm every ceiling and never abstain. All promises go to one claim, so an
 * old lease is live whenever a majority's promises last.
 *
 * Time is as in leases.pml. A question arrives at once, which is the worst case for an
 * offer's window. An answer may be used at any later time, or never. Anybody may use
 * a voter's last offer; using an earlier one is a run in which the later was not made.
 */

#ifndef VOTERS
#define VOTERS 3 /* of the new definition: 2 or 3 */
#endif
#ifndef KEPT
#define KEPT 2
#endif
#ifndef DROPPED
#define DROPPED 1 /* at most KEPT */
#endif
#ifndef LEASE
#define LEASE 2 /* the new one: at least 2 */
#endif
#ifndef OLD_LEASE
#define OLD_LEASE LEASE
#endif
#ifndef DISKLESS
#define DISKLESS 0 /* the set of voters without a StateDir, as bits */
#endif

#define WINDOW (LEASE - 1)

#define BIT(i) (1 << (i))
#define HAS(set, i) (((set) & BIT(i)) != 0)
#define ADD(set, i) set = set | BIT(i)
#define REMOVE(set, i) set = set & ~BIT(i)
#define SIZE(set) (((set) & 1) + ((set) >> 1 & 1) + ((set) >> 2 & 1))
#define MAX(a, b) (a > b -> a : b)
#define COUNT_DOWN(timer) timer = (timer > 0 -> timer - 1 : 0)
#define TICKING(timers) ((timers[0] > 0) | (timers[1] > 0) << 1 | (timers[2] > 0) << 2)

#define ALL (BIT(VOTERS) - 1)
#define NEW_MAJORITY(set) (2 * SIZE(set) > VOTERS)
/* These count the dropped voters in. */
#define OLD_VOTES(set) (SIZE((set) & (BIT(KEPT) - 1)) + DROPPED)
#define OLD_MAJORITY(set) (2 * OLD_VOTES(set) > KEPT + DROPPED)
#define OLD_HALF(set) (2 * OLD_VOTES(set) >= KEPT + DROPPED)

byte promise[3]; /* ticks for which a voter's promise under the old definition lasts */
byte wait[3];    /* ticks for which it knows that one may last */
byte delay[3];   /* ticks until it may ask to be freed */
byte vouched[3]; /* the voters that have answered since then that they do not abstain */
byte denied[3];  /* with UNSURE_ANSWERS, those that have answered that they know of no pledge */

byte fresh[3], offered_wait[3]; /* ticks left of the last offer's window, and of its wait */

/* Sets of voters. */
byte pledged, unsure, running;
byte lease_stored;
byte new_file_only; /* without a StateDir, and pledged in some run */

/* With FENCES the old definition may raise its ceiling once. */
byte recorded, offered_high;
bool granted_high;

bool started;

/* For the witnesses. */
bool old_served;
bool offered_once; /* the first voter has offered, with no promise left */

hidden byte i, old_is_over, one_holder, rising_fences, never_serves, never_resumes;

#define OLD_SERVES OLD_MAJORITY(TICKING(promise))
#define NEW_SERVES NEW_MAJORITY(running & ~TICKING(wait))

#define me _pid

#ifdef NO_PLEDGE
#define ABSTAINS(voter) HAS(running, voter)
#else
#define ABSTAINS(voter) HAS(pledged | unsure | running, voter)
#endif

#ifdef LATE_CEILING
#define MAY_CONFIRM true
#else
#define MAY_CONFIRM (!ABSTAINS(me))
#endif

inline ask_again_after(ticks) {
	delay[me] = ticks;
	vouched[me] = 0;
	denied[me] = 0
}

inline offer() {
	fresh[me] = WINDOW;
#ifndef NO_WAIT
	offered_wait[me] = wait[me];
#endif
#ifndef NO_OFFERED_CEILING
	offered_high = offered_high | recorded & BIT(me);
#endif
#ifdef NO_DELAY
	ask_again_after(0)
#else
	ask_again_after(LEASE)
#endif
}

#define RIPE (TICKING(fresh) & ~TICKING(offered_wait))

#ifdef MAJORITY_START
#define MAY_START (HAS(RIPE, me) && NEW_MAJORITY(RIPE))
#else
#define MAY_START (RIPE == ALL)
#endif

/* Another new voter does not abstain, or an old majority. The second implies the first. */
#ifdef FREED_BY_HALF
#define FREED (vouched[me] != 0 || OLD_HALF(vouched[me]))
#else
#define FREED (vouched[me] != 0 || OLD_MAJORITY(vouched[me]))
#endif

inline hear(voter) {
	if
	:: d_step { voter < VOTERS && voter != me && delay[me] == 0 && !FREED && !ABSTAINS(voter) -> ADD(vouched[me], voter) }
#ifdef UNSURE_ANSWERS
	:: d_step { voter < VOTERS && voter != me && delay[me] == 0 && HAS(unsure, me) && !HAS(pledged | running, voter) -> ADD(denied[me], voter) }
#endif
	fi
}

#if defined(NO_RESTART_DELAY)
#define RESTART_DELAY(file_lease) 0
#elif defined(DELAY_FROM_FILE)
#define RESTART_DELAY(file_lease) file_lease
#else
#define RESTART_DELAY(file_lease) LEASE
#endif

/* Restart, with only what is on disk. A voter that ran the new definition may not have stored it yet. */
inline restart(file_lease) {
	wait[me] = (HAS(lease_stored, me) -> MAX(OLD_LEASE, file_lease) : file_lease);
	ask_again_after(RESTART_DELAY(file_lease));
	REMOVE(running, me);
	REMOVE(unsure, me);
#ifdef NO_STORED_PLEDGE
	REMOVE(pledged, me);
#endif
	pledged = pledged & ~(DISKLESS & BIT(me))
}

active [VOTERS] proctype Voter() {
	do
	/* Promise or renew under the old definition. The silence after a restart only withholds this. */
	:: d_step { me < KEPT && !ABSTAINS(me) ->
#if OLD_LEASE > LEASE && !defined(NO_STORED_LEASE)
		lease_stored = lease_stored | BIT(me) & ~DISKLESS;
#endif
		promise[me] = OLD_LEASE;
		wait[me] = MAX(wait[me], OLD_LEASE)
	}
#ifdef FENCES
	:: d_step { me < KEPT && MAY_CONFIRM -> ADD(recorded, me) }
#endif

	:: d_step { ADD(pledged, me); new_file_only = new_file_only | DISKLESS & BIT(me) }
	:: d_step { HAS(pledged, me) -> offer() }

	/* Start, or adopt from a voter that has. */
	:: d_step { HAS(pledged, me) && MAY_START ->
		rising_fences = !granted_high || offered_high != 0;
		assert(rising_fences);
		started = true;
		ADD(running, me)
	}
	:: d_step { running != 0 -> ADD(running, me) }

	/* The same answers end a pledge and unsureness. */
	:: hear(0)
	:: hear(1)
	:: hear(2)
	:: d_step { HAS((pledged | unsure) & ~running, me) && delay[me] == 0 && FREED ->
		REMOVE(pledged, me);
		REMOVE(unsure, me)
	}
#ifdef UNSURE_ANSWERS
	:: d_step { (denied[me] | BIT(me)) == ALL && OLD_HALF(vouched[me]) -> REMOVE(unsure, me) }
#endif

	/* Restart with the old file, or with the new. */
#ifdef OLD_FILE_AGAIN
	:: d_step { restart(OLD_LEASE) }
#else
	:: d_step { !HAS(new_file_only, me) -> restart(OLD_LEASE) }
#endif
	:: d_step {
		restart(LEASE);
#ifndef NO_UNSURE
		unsure = unsure | DISKLESS & BIT(me)
#endif
	}
	od
}
#undef me

active proctype Observer() {
	do
	:: d_step {
#ifdef ONE_HOLDER_ONLY
		one_holder = !OLD_SERVES || !NEW_SERVES;
		assert(one_holder);
#else
		old_is_over = !started || !OLD_SERVES;
		assert(old_is_over);
#endif
#ifdef WITNESS_START
		never_serves = !NEW_SERVES || !old_served;
		assert(never_serves);
		old_served = old_served || OLD_SERVES;
#endif
#ifdef WITNESS_RELEASE
		offered_once = offered_once || fresh[0] > 0 && promise[0] == 0;
		never_resumes = !offered_once || TICKING(promise) != BIT(0) || !OLD_SERVES;
		assert(never_resumes);
#endif
	}
#ifdef FENCES
	:: d_step { OLD_SERVES && OLD_MAJORITY(recorded) -> granted_high = true }
#endif
	od
}

active proctype Clock() {
	do
	:: d_step {
		for (i : 0 .. VOTERS - 1) {
			COUNT_DOWN(promise[i]);
			COUNT_DOWN(wait[i]);
			COUNT_DOWN(delay[i]);
#ifndef NO_WINDOW
			COUNT_DOWN(fresh[i]);
#endif
			/* An offer whose window has closed is forgotten. */
			offered_wait[i] = (fresh[i] > 0 && offered_wait[i] > 0 -> offered_wait[i] - 1 : 0)
		}
		skip
	}
	od
}
