/* A kernel around another, which chooses that one's penalty from the first samples. */
#ifndef STV_WARM_UP_H
#define STV_WARM_UP_H

#include "../stream/kernel.h"

/* Takes `inner` over, which awaits set_lam: with `*given_lam`, unless that is NULL. With a `length` of 0 it is returned
 * as it is. NULL if it is NULL or memory is short. */
stv_kernel *stv_with_warm_up(stv_kernel *inner, stv_method method, stv_loss loss, int64_t length,
                             const double *given_lam);

#endif
