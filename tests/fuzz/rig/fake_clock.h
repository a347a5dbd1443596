/* fake_clock.h: the monotonic clocks of this program, libevent's too. They stand still, so that a
 * run repeats. Only code that keeps reading them, as a long loop does, sees them move. */
#pragma once
#include <stdint.h>

void fake_clock_reset(void);
/* Also with 0, this stops the clocks again. */
void fake_clock_advance(uint64_t duration);
/* Doesn't count as a reading. */
uint64_t fake_clock_peek(void);
