// A blocking call starts with the floating-point modes of the thread that started the runtime.
#include "support.h"

#include <fenv.h>

static volatile double zero, one = 1, three = 3, result;
static volatile long double long_zero, long_result;
static double usual_third;
static int usual_mode;

static void check_and_spoil(void *unused) {
    CHECK_EQ(fetestexcept(FE_ALL_EXCEPT), 0);
    CHECK_EQ(fegetexcept(), 0);
    CHECK_EQ(fegetround(), usual_mode);
    CHECK(one / three == usual_third);
    result = one / zero;
    long_result = 1 / long_zero;
    fesetround(usual_mode == FE_UPWARD ? FE_DOWNWARD : FE_UPWARD);
    feenableexcept(FE_OVERFLOW);
}

static void call_twice(scy_process *self, void *unused) {
    fesetround(FE_TOWARDZERO);
    for (int i = 0; i < 2; i++)
        CHECK_OK(scy_call_blocking(self, check_and_spoil, NULL, SCY_FOREVER));
    CHECK_EQ(fegetround(), FE_TOWARDZERO);
}

static void nothing_reaches_a_call_from_its_helpers_creator_or_last_call(void **state) {
    static const int modes[] = {FE_UPWARD, FE_TONEAREST};
    scy_options options = test_options(1, 1);
    options.helper_threads = 1;
    for (size_t i = 0; i < 2; i++) {
        usual_mode = modes[i];
        fesetround(usual_mode);
        usual_third = one / three;
        run_with(call_twice, options);
    }
}

RUN_TESTS(TEST(nothing_reaches_a_call_from_its_helpers_creator_or_last_call))
