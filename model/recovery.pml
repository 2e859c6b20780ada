/*
 * Recovery: one lock on a tree whose seats change occupant at any moment.
 *
 * Leases are taken as given: an occupant takes no step once it is replaced. All
 * that it sent before may still arrive, however late. Every seat starts new.
 *
 * Each edge has two ends, and each end is a process. Seat 0 is the root. The
 * edge above seat s has the child's end 2(s-1) and the parent's end 2(s-1)+1.
 * Sets of ends and of seats are bit masks.
 *
 * With SHARES the lock also has readers. Shares are lent, ceded and returned at
 * any moment that the rules allow, which covers all that Read and Recall can cause.
 */

#ifndef SEATS
#define SEATS 3
#endif
#ifndef PARENTS
#define PARENTS 10 /* in decimal digits, from the right: the parents of seats 1, 2 and 3 */
#endif
#ifndef REPLACEMENTS
#define REPLACEMENTS 2 /* at most 4 */
#endif

#define ENDS (2 * (SEATS - 1))
#define OCCUPANTS (REPLACEMENTS + 1) /* of one seat, numbered from 0 */
#define NOBODY 255
#define BIT(i) (1 << (i))
#define HAS(set, i) ((set >> (i)) & 1)
#define PUT(set, i, value) set = (set & ~BIT(i)) | ((value) << (i))

#define CHILD_ENDS 21 /* ends 0, 2 and 4 */
#define IS_CHILD(e) ((e) % 2 == 0)
#define FAR(e) ((e) ^ 1)

/* Constant once init has set them. */
hidden byte seat_of[ENDS], ends_of[SEATS];
#define MINE(e) ends_of[seat_of[e]]

byte occupant[SEATS];
byte replacements;

/* What each end knows of its edge. */
byte known;
byte below;     /* the token is below the edge */
byte asked;     /* the side without the token has asked */
byte lent;      /* a share is below the edge */
byte restarted; /* this child's parent sent RESTART in the current session */

#define BEYOND ((below ^ CHILD_ENDS) & known) /* the ends beyond which the token lies */
#define SERVING(s) ((known & ends_of[s]) == ends_of[s])
#define HOLDS(s) (SERVING(s) && !(BEYOND & ends_of[s]))
#define LENDS(s) (lent & ends_of[s] & ~CHILD_ENDS)
#define BORROWS(s) (lent & ends_of[s] & CHILD_ENDS)
#define MAY_READ(s) (HOLDS(s) || SERVING(s) && BORROWS(s))
#ifdef NO_WAITING_FOR_SHARES
#define MAY_WRITE(s) HOLDS(s)
#else
#define MAY_WRITE(s) (HOLDS(s) && !LENDS(s))
#endif

/*
 * An echo of an end's current challenge can come only from an occupant whose
 * lease was valid after that challenge was drawn. The model supposes that all of
 * those have echoed, and that the echoes arrive in any order.
 */
byte session[ENDS] = NOBODY; /* the far occupant */
byte oldest_echo[ENDS];      /* the far occupant when the challenge was drawn */
#ifdef NO_RETIRING
byte retired[ENDS] = NOBODY;
#define READS(e, from) (session[e] == from || retired[e] == from)
#else
#define READS(e, from) (session[e] == from)
#endif
#define ECHOED(e, from) (oldest_echo[e] <= from && from <= occupant[seat_of[FAR(e)]])

/* Without fresh challenges an end could at least refuse whom it has met before. */
#if defined(NO_ECHO) || defined(NO_REDRAW)
#define REMEMBERS
byte met[ENDS];
#define MAY_OPEN(e, from) (ECHOED(e, from) && !HAS(met[e], from))
#else
#define MAY_OPEN(e, from) (ECHOED(e, from) && session[e] != from)
#endif

/*
 * A fence counter is reduced to one bit: whether it has reached the last fence
 * granted. That lets the lock be entered any number of times.
 */
byte fresh = BIT(SEATS) - 1;  /* the seats whose counter has */
byte stored = BIT(SEATS) - 1; /* the seats whose StateDir has */

/* A message is a kind and flags. */
#define RESTART 1
#define ADVISE 2
#define REQUEST 3
#define PRIVILEGE 4
#define SHARE 5
#define RETURN 6
#define KIND(m) (m & 7)
#define BELOW 3
#define ASKED 4
#define FRESH 5
#define LENT 6 /* on a PRIVILEGE, it makes a Cede */

/* An end has a queue from each far occupant: in order, exactly once. */
#define DEPTH 5
byte inbox[ENDS * OCCUPANTS * DEPTH];
#define SLOT(e, from, n) inbox[((e) * OCCUPANTS + (from)) * DEPTH + (n)]

hidden byte i, j, k, message, on_my_side, holders, readers, writers, idle;
hidden byte one_token, writer_alone, rising_fences, expected_message, queue_fits, settled;

/* A removed rule may break a lesser property on its way to two holders. */
#ifdef ONE_TOKEN_ONLY
#define ALSO_ASSERT(property) skip
#else
#define ALSO_ASSERT(property) assert(property)
#endif

/* Sends the variable message: spin overruns a buffer on long inline arguments. */
inline send(e) {
	if
	:: session[e] == occupant[seat_of[FAR(e)]] ->
		k = 0;
		do
		:: k < DEPTH && SLOT(FAR(e), occupant[seat_of[e]], k) != 0 -> k++
		:: else -> break
		od;
		queue_fits = k < DEPTH;
		assert(queue_fits);
		SLOT(FAR(e), occupant[seat_of[e]], k) = message
	:: else /* its addressee has been replaced */
	fi
}

#define FENCE(e) (HAS(fresh, seat_of[e]) << FRESH)
#ifdef NO_ADVISED_FENCE
#define ADVICE(e) (ADVISE | HAS(below, e) << BELOW | HAS(asked, e) << ASKED)
#elif defined(NO_ADVISED_REQUEST)
#define ADVICE(e) (ADVISE | HAS(below, e) << BELOW | FENCE(e))
#elif defined(NO_ADVISED_SHARE)
#define ADVICE(e) (ADVISE | HAS(below, e) << BELOW | HAS(asked, e) << ASKED | FENCE(e))
#else
#define ADVICE(e) (ADVISE | HAS(below, e) << BELOW | HAS(asked, e) << ASKED | HAS(lent, e) << LENT | FENCE(e))
#endif

inline empty_queue(e, from) {
	for (k : 0 .. DEPTH - 1) { SLOT(e, from, k) = 0 }
	skip
}

inline draw_challenge(e) {
#ifndef NO_ECHO
	oldest_echo[e] = occupant[seat_of[FAR(e)]];
#endif
	skip
}

inline open_session(e, from) {
#ifdef NO_RETIRING
	retired[e] = session[e];
#endif
#ifdef REMEMBERS
	PUT(met[e], from, 1);
#endif
	session[e] = from;
	PUT(restarted, e, 0);
#ifndef NO_REDRAW
	draw_challenge(e);
#endif
	/* Dropping what can never be read merges states that behave alike. */
	for (j : 0 .. OCCUPANTS - 1) {
		if
		:: !READS(e, j) && !ECHOED(e, j) -> empty_queue(e, j)
		:: else
		fi
	}
	message = (HAS(known, e) -> ADVICE(e) : RESTART);
	send(e)
}

inline learn(e, is_below, has_asked) {
	PUT(below, e, is_below);
	PUT(asked, e, has_asked);
	PUT(known, e, 1);
	PUT(restarted, e, 0)
}

/* With voters, a seat that knows every edge moves above a majority's ceiling. */
inline read_ceiling(s) {
#ifdef VOTERS
	fresh = fresh | SERVING(s) << s;
#endif
	skip
}

inline move_token(e) {
	below = below ^ BIT(e);
	PUT(asked, e, 0)
}

/* A seat records what arrives whether or not it is still recovering. */
inline receive(e, from) {
	message = SLOT(e, from, 0);
	for (k : 1 .. DEPTH - 1) { SLOT(e, from, k - 1) = SLOT(e, from, k) }
	SLOT(e, from, DEPTH - 1) = 0;
	fresh = fresh | HAS(message, FRESH) << seat_of[e];
	expected_message = true;
	if
	:: KIND(message) == RESTART ->
		PUT(restarted, e, IS_CHILD(e) && !HAS(known, e))
	:: KIND(message) == ADVISE && !HAS(known, e) ->
		learn(e, HAS(message, BELOW), HAS(message, ASKED));
		PUT(lent, e, HAS(message, LENT));
		read_ceiling(seat_of[e])
	:: KIND(message) == PRIVILEGE && HAS(BEYOND, e) && !HAS(lent, e) ->
		move_token(e);
		PUT(lent, e, HAS(message, LENT))
	:: KIND(message) == SHARE && HAS(BEYOND, e) && !HAS(lent, e) ->
		PUT(lent, e, 1)
	:: KIND(message) == RETURN && HAS(lent, e) ->
		PUT(lent, e, 0)
	:: KIND(message) == REQUEST && HAS(known, e) && !HAS(BEYOND, e) ->
		PUT(asked, e, 1)
	:: KIND(message) == REQUEST && HAS(BEYOND, e) && IS_CHILD(e) /* it crossed a token going home */
	:: else -> expected_message = false
	fi;
	ALSO_ASSERT(expected_message)
}

#define CHILDREN(e) (MINE(e) & ~CHILD_ENDS)
#ifdef NO_CHILDREN_FIRST
#define MUST_SPEAK(e) HAS(restarted, e)
#else
#define MUST_SPEAK(e) (HAS(restarted, e) && (known & CHILDREN(e)) == CHILDREN(e))
#endif

#define QUEUE(e) (asked & MINE(e) & ~BEYOND) /* the neighbours that wait at this end's seat */
#define MUST_PASS(e) (MAY_WRITE(seat_of[e]) && HAS(asked, e))
#define MAY_GO_HOME(e) (MAY_WRITE(seat_of[e]) && IS_CHILD(e) && !QUEUE(e))
#define MAY_ASK(e) (SERVING(seat_of[e]) && HAS(BEYOND, e) && !HAS(asked, e))
#ifdef NO_RETURNING_LAST
#define MAY_RETURN(e) (SERVING(seat_of[e]) && IS_CHILD(e) && HAS(lent, e))
#else
#define MAY_RETURN(e) (SERVING(seat_of[e]) && IS_CHILD(e) && HAS(lent, e) && !LENDS(seat_of[e]))
#endif

inline hear(e, from) {
	if
	:: d_step { MAY_OPEN(e, from) -> open_session(e, from) }
	:: d_step { READS(e, from) && SLOT(e, from, 0) != 0 -> receive(e, from) }
	fi
}

proctype End(byte me) {
	do
	:: hear(me, 0)
	:: hear(me, 1)
#if REPLACEMENTS > 1
	:: hear(me, 2)
#endif
#if REPLACEMENTS > 2
	:: hear(me, 3)
#endif
#if REPLACEMENTS > 3
	:: hear(me, 4)
#endif

	/* Both ends are ignorant: the child speaks. */
	:: d_step { MUST_SPEAK(me) ->
		on_my_side = (below & CHILDREN(me)) != 0;
		learn(me, on_my_side, 0);
#ifndef NO_SETTLED_SHARE
		lent = lent | (LENDS(seat_of[me]) != 0) << me;
#endif
		message = ADVICE(me);
		send(me);
		read_ceiling(seat_of[me])
	}

	/* Ask, for a neighbour or for a local caller, who may come at any time. */
	:: d_step { MAY_ASK(me) ->
		PUT(asked, me, 1);
		message = REQUEST;
		send(me)
	}

	/* Waiting neighbours are served in any order, which includes the queue's. */
	:: d_step { MUST_PASS(me) || MAY_GO_HOME(me) ->
		move_token(me);
		message = PRIVILEGE | FENCE(me);
		send(me)
	}

#ifdef SHARES
	:: d_step { MAY_READ(seat_of[me]) && !IS_CHILD(me) && !HAS(lent, me) ->
		PUT(lent, me, 1);
		message = SHARE;
		send(me)
	}

	/* Cede the token to the parent, and keep a share. */
	:: d_step { HOLDS(seat_of[me]) && IS_CHILD(me) ->
		move_token(me);
		PUT(lent, me, 1);
		message = PRIVILEGE | BIT(LENT) | FENCE(me);
		send(me)
	}

	:: d_step { MAY_RETURN(me) ->
		PUT(lent, me, 0);
		message = RETURN;
		send(me)
	}
#endif
	od
}

proctype Seat(byte me) {
	do
	/*
	 * Enter and leave, or draw the readers' fence. The token stays for any time,
	 * so one step is enough.
	 */
	:: d_step { MAY_WRITE(me) ->
		rising_fences = HAS(fresh, me);
		ALSO_ASSERT(rising_fences);
		fresh = BIT(me);
#ifndef VOTERS
		stored = BIT(me);
#endif
		for (i : 0 .. ENDS * OCCUPANTS * DEPTH - 1) { PUT(inbox[i], FRESH, 0) }
		skip
	}

	/* A new occupant knows nothing. */
	:: d_step { replacements < REPLACEMENTS ->
		replacements++;
		occupant[me]++;
#ifdef VOTERS
		PUT(fresh, me, 0);
#else
		PUT(fresh, me, HAS(stored, me));
#endif
		known = known & ~ends_of[me];
		below = below & ~ends_of[me];
		asked = asked & ~ends_of[me];
		lent = lent & ~ends_of[me];
		restarted = restarted & ~ends_of[me];
		for (i : 0 .. ENDS - 1) {
			if
			:: seat_of[i] == me ->
				session[i] = NOBODY;
#ifdef NO_RETIRING
				retired[i] = NOBODY;
#endif
#ifdef REMEMBERS
				met[i] = 0;
#endif
				draw_challenge(i);
				for (j : 0 .. OCCUPANTS - 1) { empty_queue(i, j) }
			:: else
			fi
		}
		skip
	}
	od
}

/* An end is idle if only a new caller or a new occupant could give it work. */
#define IDLE(e) (session[e] == occupant[seat_of[FAR(e)]] && SLOT(e, session[e], 0) == 0 && \
	!MUST_SPEAK(e) && !MUST_PASS(e) && !MAY_RETURN(e) && !(MAY_ASK(e) && QUEUE(e)))

proctype Observer() {
	do
	:: d_step {
		holders = 0;
		for (i : 0 .. SEATS - 1) { holders = holders + HOLDS(i) }
		one_token = holders <= 1;
		assert(one_token);

		/* While a seat may write, no other may read. */
		readers = 0;
		writers = 0;
		for (i : 0 .. SEATS - 1) {
			readers = readers + MAY_READ(i);
			writers = writers + MAY_WRITE(i)
		}
		writer_alone = writers == 0 || readers == 1;
		assert(writer_alone);

		/* When all are idle, all serve, the token exists, nobody waits for it and no share is out. */
		idle = true;
		for (i : 0 .. ENDS - 1) { idle = idle && IDLE(i) }
		settled = !idle || (known == BIT(ENDS) - 1 && holders == 1 && asked == 0 && lent == 0);
		ALSO_ASSERT(settled)
	}
	od
}

init {
	byte n;
	atomic {
		for (n : 1 .. SEATS - 1) {
			seat_of[2 * n - 2] = n;
			seat_of[2 * n - 1] = PARENTS / (n == 1 -> 1 : (n == 2 -> 10 : 100)) % 10
		}
		for (n : 0 .. ENDS - 1) {
			MINE(n) = MINE(n) | BIT(n);
			run End(n)
		}
		for (n : 0 .. SEATS - 1) { run Seat(n) }
		run Observer()
	}
}
