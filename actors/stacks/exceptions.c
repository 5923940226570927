#include "actors/stacks/exceptions.h"

#include <stddef.h>

// NOLINTBEGIN(bugprone-reserved-identifier)
__attribute__((weak)) exceptions *__cxa_get_globals(void);
__attribute__((weak)) void __cxa_end_catch(void);
// NOLINTEND(bugprone-reserved-identifier)

exceptions *exceptions_of_this_thread(void) {
    return __cxa_get_globals ? __cxa_get_globals() : NULL;
}

exceptions exceptions_take(exceptions *of_thread) {
    if (!of_thread) return (exceptions){0};
    const exceptions taken = {CONFINED_LOAD(of_thread->caught), CONFINED_LOAD(of_thread->uncaught)};
    exceptions_put(of_thread, (exceptions){0});
    return taken;
}

void exceptions_put(exceptions *of_thread, exceptions taken) {
    if (!of_thread) return;
    CONFINED_STORE(of_thread->caught, taken.caught);
    CONFINED_STORE(of_thread->uncaught, taken.uncaught);
}

// A static link has __cxa_end_catch if the program can catch anything.
void exceptions_abandon(void) {
    while (CONFINED_LOAD(__cxa_get_globals()->caught)) __cxa_end_catch();
    exceptions_put(__cxa_get_globals(), (exceptions){0});
}
