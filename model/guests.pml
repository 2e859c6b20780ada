/*
 * Guests: one guest, one lock, and a root whose occupant is replaced at any time.
 *
 * Each voter's promise to the guest lapses by itself, so the guest can keep its lease
 * while it loses one voter and regains another. After losing it, the guest may
 * claim again. Opening a session and the advice on it are one step; recovery.pml
 * takes them apart.
 *
 * With CHANGE voters also retire, and the guest may move on with its token.
 */

#include "voters.h"

#ifndef CLAIMS
#define CLAIMS 2 /* how many the guest makes in turn */
#endif

/* The guest. */
byte claim = 1;
byte deadline;
byte grants[VOTERS];
bool seated;  /* its claim has had a majority */
bool advised; /* it has recovered its seat */
bool has_token;
bool coming; /* the token is on its way, in the guest's latest session */
bool moved;

/* The voters. */
byte silence[VOTERS];
byte promised[VOTERS]; /* a claim, or 0 */
byte promise[VOTERS];
byte retired;

/* The root's occupant. */
mtype = { uncounted, absent, awaited, known };
mtype edge = uncounted;
byte session; /* the claim that the edge has a session with, or 0 */
bool lent;

/*
 * The census. An older stamp only adds to what a voter reports, so each is taken to
 * be from the very moment at which the census begins. An answer that names the guest
 * settles it, so the model counts the others.
 */
bool counting;
byte suspected; /* session, when it began */
byte able;      /* the voters that can answer */
byte had;       /* those that have had a promise since */
byte denied;    /* those that have answered without the guest */

hidden byte i, one_token, none_taken;

#ifdef NO_WAITING
#define SERVING (edge != uncounted)
#else
#define SERVING (edge == absent || edge == known)
#endif

#define LIVE (deadline > 0)
#define LINKED (LIVE && session == claim && edge == known)

inline count(ticks) {
	d_step { !moved && (!seated || LIVE) && MAJORITY(LASTING(grants, 0, ticks)) ->
		seated = true;
		deadline = MAX(deadline, ticks)
	}
}

inline leave_seat() {
	for (i : 0 .. VOTERS - 1) { grants[i] = 0 }
	claim++;
	deadline = 0;
	seated = false;
	advised = false;
	coming = false
}

active proctype Guest() {
	do
	:: count(1)
	:: count(2)
	:: count(3)

	/* Whoever knows the edge advises. If neither does, the guest has nothing. */
	:: d_step { LIVE && edge != uncounted && session != claim ->
		if
		:: edge == awaited -> lent = has_token
		:: edge != awaited && !advised -> has_token = lent
		:: else
		fi;
		edge = known;
		session = claim;
		advised = true;
		coming = false
	}
	:: d_step { LIVE && coming -> coming = false; has_token = true }
	:: d_step { LINKED && has_token -> has_token = false; lent = false }

	/* Give the claim up. Only then release it. */
	:: d_step { claim <= CLAIMS && !moved -> leave_seat(); has_token = false }
#ifdef CHANGE
	:: d_step { LIVE && MAJORITY(retired & LASTING(grants, 0, 1)) -> leave_seat(); moved = true }
#endif
	od
}

inline end_census() {
	counting = false;
	suspected = 0;
	able = 0;
	had = 0;
	denied = 0
}

#ifdef SILENT_ANSWERS
#define VOTING 7
#else
#define VOTING (7 & ~LASTING(silence, 0, 1))
#endif

#ifdef NO_SESSION_CHECK
#define SAME_SESSION true
#else
#define SAME_SESSION (session == suspected)
#endif

active proctype Root() {
	do
	:: d_step { SERVING && !lent ->
		one_token = !(has_token && (LIVE || moved));
		assert(one_token)
	}
	:: d_step { edge == known && !lent -> lent = true; coming = session == claim }

	/* It counts when it is new, and later suspects the guest for any reason or none. */
	:: d_step { !counting && edge != absent ->
		counting = true;
		suspected = session;
		able = VOTING;
		had = able & LASTING(promise, 0, 1)
	}
	:: d_step { counting && MAJORITY(denied) && SAME_SESSION ->
#ifdef WITNESS
		none_taken = !lent;
		assert(none_taken);
#endif
		edge = absent;
		session = 0;
		lent = false;
		end_census()
	}
	:: d_step { counting && edge == uncounted && had != 0 -> edge = awaited; end_census() }
	:: d_step { counting -> end_census() }

	/* Another occupant comes. What the last one sent may still arrive. */
	:: d_step {
#ifdef NO_COUNTING
		edge = absent;
#else
		edge = uncounted;
#endif
		session = 0;
		lent = false;
		end_census()
	}
	od
}

#define me (_pid - 2)
#define RETIRED (retired & BIT(me))

/* A request arrives, of the present claim or an earlier one. */
inline request(c) {
	d_step { c <= claim && c <= CLAIMS && silence[me] == 0 && (promised[me] == c || promised[me] == 0 && !RETIRED) ->
		promised[me] = c;
		promise[me] = LEASE;
		grants[me] = (c == claim && !moved -> LEASE : grants[me]);
		had = had | able & BIT(me)
	}
}

#ifdef PRESENT_ONLY
#define NAMES_GUEST (promise[me] > 0)
#else
#define NAMES_GUEST (had & BIT(me))
#endif

#ifdef RETIRED_ANSWERS
#define MAY_ANSWER (able & BIT(me))
#else
#define MAY_ANSWER (able & BIT(me) && !RETIRED)
#endif

active [VOTERS] proctype Voter() {
	do
	:: request(1)
	:: request(2)
	:: d_step { promised[me] != 0 && promised[me] < claim -> promised[me] = 0; promise[me] = 0 }
	:: d_step { MAY_ANSWER && !NAMES_GUEST ->
		denied = denied | BIT(me);
		able = able & ~BIT(me);
		had = had & ~BIT(me)
	}
#ifdef CHANGE
	:: d_step { retired = retired | BIT(me) }
#endif

	/* Restart. The stamps of its answers show that it does not remember enough. */
	:: d_step {
		promised[me] = 0;
		promise[me] = 0;
		silence[me] = LEASE;
		had = had & ~BIT(me);
#ifndef FORGETFUL_ANSWERS
		able = able & ~BIT(me)
#endif
	}
	od
}

active proctype Clock() {
	do
	:: d_step {
		COUNT_DOWN(deadline);
		for (i : 0 .. VOTERS - 1) {
			COUNT_DOWN(grants[i]);
			COUNT_DOWN(silence[i]);
			COUNT_DOWN(promise[i]);
			promised[i] = (promise[i] > 0 -> promised[i] : 0)
		}
		skip
	}
	od
}
