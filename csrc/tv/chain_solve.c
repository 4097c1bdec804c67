/* The linear step of Lian's Algorithm 4: (I + D'D) x = b, where D takes differences along a chain. */
#include "../base/common.h"

/* Elimination's pivots do not depend on b, and by this row they have reached their limit to the last bit. */
enum { SETTLED = 48 };

void stv_chain_solve(double *x, int64_t n) {
    if (n < 2) return;
    double inverse[SETTLED] = {0.5};
    for (int i = 1; i < SETTLED; i++) inverse[i] = 1 / (3 - inverse[i - 1]);
    for (int64_t i = 1; i < n; i++) x[i] += x[i - 1] * inverse[stv_min_int(i - 1, SETTLED - 1)];
    x[n - 1] /= 2 - inverse[stv_min_int(n - 2, SETTLED - 1)];
    for (int64_t i = n - 2; i >= 0; i--) x[i] = (x[i] + x[i + 1]) * inverse[stv_min_int(i, SETTLED - 1)];
}
