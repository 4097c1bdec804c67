/* The median of a sliding window. The window is kept sorted, which is quickest for the few dozen samples it has. */
#include "../../base/common.h"

/* Puts `value` into the free slot `at`, and moves it to where it belongs. */
static void place(double *sorted, int width, int at, double value) {
    for (; at > 0 && sorted[at - 1] > value; at--) sorted[at] = sorted[at - 1];
    for (; at + 1 < width && sorted[at + 1] < value; at++) sorted[at] = sorted[at + 1];
    sorted[at] = value;
}

void stv_running_median(const double *values, int64_t n, int reach, double *medians) {
    double sorted[2 * STV_MAX_MEDIAN_REACH + 1];
    if (n < 1) return;
    reach = (int)stv_min_int(stv_min_int(reach, STV_MAX_MEDIAN_REACH), (n - 1) / 2);
    const int width = 2 * reach + 1;
    for (int i = 0; i < width; i++) place(sorted, i + 1, i, values[i]);
    for (int64_t i = 0; i < n; i++) {
        if (i > reach && i + reach < n) {
            const double leaving = values[i - reach - 1];
            int at = 0;
            for (int j = 0; j < width; j++) at += sorted[j] < leaving;
            place(sorted, width, (int)stv_min_int(at, width - 1), values[i + reach]);
        }
        medians[i] = sorted[reach];
    }
}
