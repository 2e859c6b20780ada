/*
 * The agreement on the next definition: Paxos among the old voters, with two
 * liberties. What too few voters can have accepted binds nobody. And a voter that
 * finishes a dead proposer's work forgets what it accepted, once that is shown.
 *
 * Ballots 1 to BALLOTS each have a proposer of their own, which may stop at any step.
 * Voters do not restart here: change.pml allows for an agreement that has failed.
 */

#include "voters.h"

#ifndef BALLOTS
#define BALLOTS 3 /* at most 3 */
#endif

byte promised[VOTERS];
byte accepted[VOTERS]; /* a ballot, or 0 */

/* By ballot, what its proposer has heard. Promises that come later are lost. */
byte promisers[BALLOTS + 1];
byte reporters[BALLOTS + 1]; /* those that had accepted something */
byte prior[BALLOTS + 1];     /* the highest ballot that they report */

byte value[BALLOTS + 1]; /* the definition that it offers: 1 or 2 */
byte acceptors[BALLOTS + 1];
byte agreed;

hidden byte one_agreed, none_ignored;

#ifdef SILENCE_AS_NO
#define BOUND MAJORITY(reporters[me])
#else
#define BOUND (prior[me] != 0 && MAJORITY(reporters[me] | 7 & ~promisers[me]))
#endif

#ifdef FORGETTING_LATER
#define MAY_FORGET(voter) true
#else
#define MAY_FORGET(voter) (accepted[voter] < me)
#endif

#define me (_pid + 1)
#define PREPARED (value[me] == 0 && MAJORITY(promisers[me]))

inline offer(wish) {
	d_step { PREPARED ->
		value[me] = (BOUND -> value[prior[me]] : wish);
#ifdef WITNESS
		none_ignored = prior[me] == 0 || value[me] == value[prior[me]];
		assert(none_ignored);
#endif
		promisers[me] = 0;
		reporters[me] = 0;
		prior[me] = 0
	}
}

inline meet(voter) {
	if
	:: d_step { me > promised[voter] -> promised[voter] = me } /* and the answer is lost */
	:: d_step { me >= promised[voter] && value[me] == 0 ->
		promised[voter] = me;
		promisers[me] = promisers[me] | BIT(voter);
		reporters[me] = reporters[me] | (accepted[voter] != 0) << voter;
		prior[me] = MAX(prior[me], accepted[voter])
	}
	:: d_step { me >= promised[voter] && value[me] != 0 ->
		promised[voter] = me;
		accepted[voter] = me;
		acceptors[me] = acceptors[me] | BIT(voter);
		one_agreed = !MAJORITY(acceptors[me]) || agreed == 0 || agreed == value[me];
		assert(one_agreed);
		agreed = (MAJORITY(acceptors[me]) -> value[me] : agreed)
	}
	:: d_step { PREPARED && !BOUND && MAY_FORGET(voter) -> accepted[voter] = 0 }
	fi
}

active [BALLOTS] proctype Proposer() {
end:
	do
	:: offer(1)
	:: offer(2)
	:: meet(0)
	:: meet(1)
	:: meet(2)
	od
}
