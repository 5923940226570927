#include "actors/state/process.h"

#define WAIT_TEXT(name, text) text,
const char *const wait_texts[] = {WAITS(WAIT_TEXT)};
