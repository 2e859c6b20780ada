/*
 * What the models of changes and guests share: three voters, and time as in
 * leases.pml. Timers count down, and any number of ticks may pass between two steps.
 *
 * A voter's word, once sent, may be heard at any later time or never. So a set of
 * voters that have said something stands for those messages, and anybody may act on
 * it, or not. A grant is kept as the ticks for which its claimant may rely on it: at
 * first the whole lease, which is the worst that delay and drift can make of it.
 */

#ifndef LEASE
#define LEASE 2 /* at most 3 */
#endif

#define VOTERS 3
#define BIT(i) (1 << (i))
#define MAJORITY(set) (((set) & ((set) - 1)) != 0)
#define MAX(a, b) (a > b -> a : b)
#define COUNT_DOWN(timer) timer = (timer > 0 -> timer - 1 : 0)

/* The voters whose timers, from timers[first] on, have so many ticks left. */
#define LASTING(timers, first, ticks) \
	((timers[first] >= ticks) | (timers[first + 1] >= ticks) << 1 | (timers[first + 2] >= ticks) << 2)
