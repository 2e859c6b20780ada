/*
 * The gate: a process of the first release, which would rebuild any token that it
 * cannot see, and a tenant that relies on its being kept out.
 *
 * With GUEST that tenant is a guest, which relies from the start. Otherwise it is a
 * member, which has its seat anyway and asks when it wants a share or a permit.
 * Each may lose its seat and claim again without end. The first OLD_VOTERS voters
 * run the first release, and know nothing of all this.
 */

#include "voters.h"

#ifndef OLD_VOTERS
#define OLD_VOTERS 0
#endif

byte old_deadline;
byte old_grants[VOTERS];

/* A member's own grants are left out: they only limit its deadline further. */
byte deadline;
byte agreed[VOTERS]; /* ticks for which it may rely on each voter to keep the other out */
bool relying;

byte silence[VOTERS];
byte old_promise[VOTERS];
byte barred[VOTERS]; /* ticks for which the first release is refused */

hidden byte i, kept_out, never_let_in;

#ifdef WITNESS
bool has_relied;
#endif

inline check() {
	kept_out = !(relying && deadline > 0 && old_deadline > 0);
	assert(kept_out);
#ifdef WITNESS
	has_relied = has_relied || relying && deadline > 0;
	never_let_in = !(has_relied && old_deadline > 0);
	assert(never_let_in)
#endif
}

#define AGREED(ticks) MAJORITY(LASTING(agreed, 0, ticks))

#if defined(GUEST)
#define MAY_EXTEND(ticks) AGREED(ticks)
#elif defined(UNCAPPED_DEADLINE)
#define MAY_EXTEND(ticks) true
#else
#define MAY_EXTEND(ticks) (!relying || AGREED(ticks))
#endif

#ifdef EARLY_RELIANCE
#define MAY_RELY AGREED(1)
#else
#define MAY_RELY AGREED(deadline)
#endif

inline count(ticks) {
	if
	:: d_step { MAJORITY(LASTING(old_grants, 0, ticks)) -> old_deadline = MAX(old_deadline, ticks); check() }
	:: d_step { ticks <= LEASE && MAY_EXTEND(ticks) ->
		deadline = MAX(deadline, ticks);
#ifdef GUEST
		relying = true;
#endif
		check()
	}
	fi
}

active proctype Tenants() {
	do
	:: count(1)
	:: count(2)
	:: count(3)
	:: d_step { deadline > 0 && MAY_RELY -> relying = true; check() }
	:: d_step { relying = false; deadline = 0 }
	:: d_step {
		for (i : 0 .. VOTERS - 1) { old_grants[i] = 0 }
		old_deadline = 0
	}
	od
}

#define me (_pid - 1)

#ifdef NO_BAR
#define BARRED false
#else
#define BARRED (barred[me] > 0)
#endif

#ifdef NO_YIELDING
#define MAY_AGREE true
#else
#define MAY_AGREE (old_promise[me] == 0)
#endif

#ifdef SILENT_AGREEMENT
#define VOTING true
#else
#define VOTING (silence[me] == 0)
#endif

active [VOTERS] proctype Voter() {
	do
	:: d_step { silence[me] == 0 && !BARRED -> old_promise[me] = LEASE; old_grants[me] = LEASE }
	:: d_step { old_deadline == 0 && old_grants[me] == 0 -> old_promise[me] = 0 } /* a release */
	:: d_step { me >= OLD_VOTERS && VOTING && MAY_AGREE -> barred[me] = LEASE; agreed[me] = LEASE }
	:: d_step { old_promise[me] = 0; barred[me] = 0; silence[me] = LEASE }
	od
}

active proctype Clock() {
	do
	:: d_step {
		COUNT_DOWN(deadline);
		COUNT_DOWN(old_deadline);
		for (i : 0 .. VOTERS - 1) {
			COUNT_DOWN(old_grants[i]);
			COUNT_DOWN(agreed[i]);
			COUNT_DOWN(silence[i]);
			COUNT_DOWN(old_promise[i]);
			COUNT_DOWN(barred[i])
		}
		skip
	}
	od
}
