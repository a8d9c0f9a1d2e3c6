/* Says which sources the library was built from. setup.py defines the number. */

#include "kernel.h"

EXPORT const int64_t kernel_fingerprint = FINGERPRINT;
