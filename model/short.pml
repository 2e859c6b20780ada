/*
 * Short leases: a member asks for whole and short terms in any order, and a
 * rival takes its seat as soon as a majority of voters lets it.
 *
 * Time is in ticks, and timers count down. The member relies on a whole promise
 * for all but its last tick, which is a holder's time to stop. It relies on a
 * short one to the very end, which is worse than any permitted drift.
 *
 * A message once sent may arrive at any later time, any number of times or
 * never. Of each kind only the youngest is kept, since an older one is worth
 * less to the member. Voters that restart are in leases.pml.
 */

#ifndef VOTERS
#define VOTERS 3
#endif
#ifndef WHOLE
#define WHOLE 3
#endif
#ifndef SHORT
#define SHORT 1 /* below WHOLE */
#endif

#define NONE 255
#define MAX(a, b) (a > b -> a : b)
#define MIN(a, b) (a < b -> a : b)
#define LEFT(term, age) (age < (term) -> (term) - age : 0)

/*
 * The ages of requests, and of the requests that votes answer. A recent one asked
 * for a whole lease after the last short request. Any other is an earlier one.
 */
byte recent_request = NONE, earlier_request = NONE;
byte recent_vote[VOTERS] = NONE, earlier_vote[VOTERS] = NONE;

byte promise[VOTERS]; /* ticks left of a voter's promise to the member */
bool turned[VOTERS];  /* the voter has promised the seat to the rival */

byte relied[VOTERS];     /* ticks for which the member relies on a voter */
bool lengthened[VOTERS]; /* the member has had a recent vote from it */
bool is_short;           /* the member's lease may rest on short promises */
bool holding;
byte deadline; /* ticks left of the member's occupancy */
byte owed;     /* ticks until the holder has had its time to stop; only the property reads it */

hidden byte i, j, votes, one_occupant, time_to_stop, no_hold_after_short;
#ifdef WITNESS
bool was_short;
#endif

/* The deadline is the time to which a majority's promises last. */
inline count_votes() {
	for (i : 0 .. VOTERS - 1) {
		votes = 0;
		for (j : 0 .. VOTERS - 1) { votes = votes + (relied[j] >= relied[i]) }
		deadline = (2 * votes > VOTERS -> MAX(deadline, relied[i]) : deadline)
	}
	votes = 0;
	for (i : 0 .. VOTERS - 1) { votes = votes + lengthened[i] }
#ifdef ONE_WHOLE_VOTE
	is_short = is_short && votes == 0;
#else
	is_short = is_short && 2 * votes <= VOTERS;
#endif
	owed = (holding && deadline > 0 -> deadline + 1 : owed)
}

#ifdef SHORT_WHILE_HOLDING
#define MAY_SHORTEN true
#else
#define MAY_SHORTEN !holding
#endif

#ifdef NO_GATE
#define MAY_ENTER (deadline > 0)
#else
#define MAY_ENTER (deadline > 0 && !is_short)
#endif

active proctype Member() {
	do
	:: recent_request = 0

	/* Ask for a short term. All that has been sent so far now counts as short. */
	:: d_step { MAY_SHORTEN ->
		earlier_request = 0;
		recent_request = NONE;
		for (i : 0 .. VOTERS - 1) {
			earlier_vote[i] = MIN(earlier_vote[i], recent_vote[i]);
			recent_vote[i] = NONE;
			lengthened[i] = false
		}
#ifdef WITNESS
		was_short = true;
#endif
		is_short = true
	}

	:: d_step { !holding && MAY_ENTER ->
#ifdef WITNESS
		no_hold_after_short = !was_short;
		assert(no_hold_after_short);
#endif
		holding = true;
		owed = deadline + 1
	}
	:: d_step { holding -> holding = false; owed = 0 }
	od
}

#define me (_pid - 1)

active [VOTERS] proctype Voter() {
	do
	/* A request arrives. */
	:: d_step { !turned[me] && recent_request != NONE ->
		promise[me] = WHOLE;
		recent_vote[me] = recent_request
	}
	:: d_step { !turned[me] && earlier_request != NONE ->
#ifdef SHORTENED_PROMISE
		promise[me] = SHORT;
#else
		promise[me] = MAX(promise[me], SHORT);
#endif
		earlier_vote[me] = earlier_request
	}

	/* Its vote arrives. */
	:: d_step { recent_vote[me] != NONE ->
		relied[me] = MAX(relied[me], LEFT(WHOLE - 1, recent_vote[me]));
		lengthened[me] = true;
		count_votes()
	}
	:: d_step { earlier_vote[me] != NONE ->
#ifdef LATE_SHORT_VOTE
		relied[me] = MAX(relied[me], LEFT((recent_request == NONE -> SHORT : WHOLE - 1), earlier_vote[me]));
#else
		relied[me] = MAX(relied[me], LEFT(SHORT, earlier_vote[me]));
#endif
#ifdef ANY_VOTE_LENGTHENS
		lengthened[me] = true;
#endif
		count_votes()
	}

	/* The rival asks, and takes the seat with a majority. */
	:: d_step { !turned[me] && promise[me] == 0 ->
		turned[me] = true;
		votes = 0;
		for (i : 0 .. VOTERS - 1) { votes = votes + turned[i] }
		one_occupant = 2 * votes <= VOTERS || deadline == 0;
		assert(one_occupant);
		time_to_stop = 2 * votes <= VOTERS || owed == 0;
		assert(time_to_stop)
	}
	od
}

#define COUNT_DOWN(timer) timer = (timer > 0 -> timer - 1 : 0)
#define GROW(age, most) age = (age < most -> age + 1 : age)

active proctype Clock() {
	do
	:: d_step {
		COUNT_DOWN(deadline);
		COUNT_DOWN(owed);
		GROW(recent_request, WHOLE - 1);
		GROW(earlier_request, WHOLE - 1);
		for (i : 0 .. VOTERS - 1) {
			COUNT_DOWN(promise[i]);
			COUNT_DOWN(relied[i]);
			GROW(recent_vote[i], WHOLE - 1);
			GROW(earlier_vote[i], WHOLE - 1)
		}
		skip
	}
	od
}
