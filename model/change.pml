/*
 * A change of definition, as one seat and one lock see it.
 *
 * Two claims compete for the seat under the old definition, and whichever gets it
 * rebuilds the token and enters. The holder may move on with its hold. Under the new
 * definition the token is rebuilt, unless the holder has brought it along.
 *
 * There is no proposer: a voter may take any of NEXTS definitions for agreed, at any
 * time. That covers every crash of a proposer, and an agreement gone wrong.
 * The new voters are one timer, since leases.pml shows that they act as one.
 */

#include "voters.h"

#ifndef NEXTS
#define NEXTS 1 /* 1 or 2 */
#endif
#ifndef CLAIMS
#define CLAIMS 2 /* 1 leaves out the rival */
#endif

#define HOLDER 0
#define NOBODY 255

mtype = { claiming, inside, moved, over };

mtype phase[CLAIMS] = claiming;
byte deadline[CLAIMS]; /* ticks for which the old lease has vouched for the hold */
byte grants[CLAIMS * VOTERS];
byte new_lease; /* ticks left of the holder's, once it has moved */
byte carried_to;
bool rebuilt; /* somebody has entered under a new definition */

byte silence[VOTERS];
byte promised[VOTERS] = NOBODY;
byte promise[VOTERS];
byte retired_for[VOTERS]; /* a definition from 1 on, or 0 */

byte retired[NEXTS + 1], drained[NEXTS + 1]; /* by definition, the voters that have said so */
#define SEALED(next) MAJORITY(retired[next])
#define OPEN(next) MAJORITY(drained[next])

/* With FENCES the old definition may raise its ceiling once. */
byte recorded;    /* the voters that have confirmed the higher ceiling */
byte drained_low; /* those that have reported the lower one */
bool granted_high;

hidden byte i, one_holder, one_successor, rising_fences, none_carried;

#define VOUCHED(claim) (deadline[claim] > 0 || claim == HOLDER && new_lease > 0)
#define NOBODY_INSIDE (!rebuilt && !VOUCHED(0) && !VOUCHED(CLAIMS - 1))

inline forget_grants(claim) {
	for (i : 0 .. VOTERS - 1) { grants[claim * VOTERS + i] = 0 }
	skip
}

#define me _pid

inline count(ticks) {
	d_step { (phase[me] == claiming || phase[me] == inside && deadline[me] > 0) && MAJORITY(LASTING(grants, me * VOTERS, ticks)) ->
		one_holder = phase[me] == inside || NOBODY_INSIDE;
		assert(one_holder);
		phase[me] = inside;
		deadline[me] = MAX(deadline[me], ticks)
	}
}

#ifdef SEAL_ONLY
#define MAY_LEAVE(next) SEALED(next)
#else
#define MAY_LEAVE(next) MAJORITY(retired[next] & LASTING(grants, HOLDER, 1))
#endif

#ifdef NO_OUTLASTING
#define OUTLASTS(ticks) true
#else
#define OUTLASTS(ticks) (ticks >= deadline[me])
#endif

/* The holder has a new lease of some ticks. It takes its hold along, and releases the old. */
inline move(next, ticks) {
	d_step { next <= NEXTS && ticks <= LEASE && me == HOLDER && phase[me] == inside && deadline[me] > 0 && MAY_LEAVE(next) && OUTLASTS(ticks) ->
		phase[me] = moved;
		carried_to = next;
		new_lease = ticks;
		forget_grants(me)
	}
}

active [CLAIMS] proctype Claim() {
	do
	:: count(1)
	:: count(2)
	:: count(3)
	:: move(1, 1)
	:: move(1, 2)
	:: move(1, 3)
	:: move(2, LEASE)
	:: d_step { me == HOLDER && new_lease > 0 -> new_lease = LEASE }

	/* Unlock, or lose the hold. A crash is a claim that takes no further step. */
	:: d_step { phase[me] == claiming || phase[me] == inside ->
		phase[me] = over;
		deadline[me] = 0;
		forget_grants(me)
	}
#ifdef FENCES
	:: d_step { phase[me] == inside && deadline[me] > 0 && MAJORITY(recorded) -> granted_high = true }
#endif
	od
}
#undef me

#ifdef EARLY_RECOVERY
#define MAY_RECOVER(next) SEALED(next)
#else
#define MAY_RECOVER(next) OPEN(next)
#endif

/* A seat recovers under a new definition, and takes its floor from any majority. */
inline recover(next) {
	d_step { next <= NEXTS && !rebuilt && MAY_RECOVER(next) ->
#ifdef WITNESS
		none_carried = carried_to != next || new_lease == 0;
		assert(none_carried);
#endif
		if
		:: carried_to == next && new_lease > 0 /* the holder sits there, and advises */
		:: else ->
			one_holder = NOBODY_INSIDE;
			assert(one_holder);
#ifdef NO_FLOOR
			rising_fences = !granted_high;
#else
			rising_fences = !granted_high || !MAJORITY(drained_low);
#endif
			assert(rising_fences);
			rebuilt = true
		fi
	}
}

active proctype Successor() {
	do
	:: recover(1)
	:: recover(2)
	od
}

#define me (_pid - CLAIMS - 1)
#define IDLE (retired_for[me] != 0 && promised[me] == NOBODY)

#ifdef NEW_PROMISES
#define MAY_PROMISE true
#else
#define MAY_PROMISE (retired_for[me] == 0)
#endif

/* A retired voter renews for half a lease. Here it may for ever. */
inline hear(claim) {
	if
	:: d_step { claim < CLAIMS && silence[me] == 0 && (promised[me] == claim || promised[me] == NOBODY && MAY_PROMISE) ->
		promised[me] = claim;
		promise[me] = LEASE;
		grants[claim * VOTERS + me] = (phase[claim] == claiming || phase[claim] == inside -> LEASE : 0)
	}
	:: d_step { promised[me] == claim && (phase[claim] == moved || phase[claim] == over) ->
		promised[me] = NOBODY;
		promise[me] = 0
	}
	fi
}

#ifdef FREE_SWITCH
#define MAY_SWITCH(next) true
#else
#define MAY_SWITCH(next) SEALED(next)
#endif

/* It stores the next definition, and then retires. */
inline retire(next) {
	d_step { next <= NEXTS && (retired_for[me] == 0 || MAY_SWITCH(next)) ->
		retired_for[me] = next;
		retired[next] = retired[next] | BIT(me);
		one_successor = NEXTS == 1 || !SEALED(1) || !SEALED(NEXTS);
		assert(one_successor)
	}
}

#if defined(NO_DRAINING)
#define DRAINED (retired_for[me] != 0)
#elif defined(DRAINED_IN_SILENCE)
#define DRAINED IDLE
#else
#define DRAINED (IDLE && silence[me] == 0)
#endif

#ifdef LATE_CEILING
#define MAY_CONFIRM true
#else
#define MAY_CONFIRM (!IDLE)
#endif

active [VOTERS] proctype Voter() {
	do
	:: hear(0)
	:: hear(1)
	:: retire(1)
	:: retire(2)
	:: d_step { DRAINED ->
		drained[retired_for[me]] = drained[retired_for[me]] | BIT(me);
#ifdef FENCES
		drained_low = drained_low | BIT(me) & ~recorded
#endif
	}
#ifdef FENCES
	:: d_step { MAY_CONFIRM -> recorded = recorded | BIT(me) }
#endif

	/* Restart, with only what is on disk. */
	:: d_step {
		promised[me] = NOBODY;
		promise[me] = 0;
		silence[me] = LEASE;
#ifdef NO_STORING
		retired_for[me] = 0
#endif
	}
	od
}

active proctype Clock() {
	do
	:: d_step {
		COUNT_DOWN(new_lease);
		for (i : 0 .. CLAIMS - 1) { COUNT_DOWN(deadline[i]) }
		for (i : 0 .. CLAIMS * VOTERS - 1) { COUNT_DOWN(grants[i]) }
		for (i : 0 .. VOTERS - 1) {
			COUNT_DOWN(silence[i]);
			COUNT_DOWN(promise[i]);
			promised[i] = (promise[i] > 0 -> promised[i] : NOBODY)
		}
		skip
	}
	od
}
