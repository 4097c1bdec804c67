/* Each kind of stream, put together from a kernel and a warm-up. The folders below know nothing of this file. */
#include "l0/l0.h"
#include "penalty/warm_up.h"
#include "tv/robust/robust.h"

stv_stream *stv_tv_stream(const stv_tv_settings *settings) {
    stv_kernel *kernel = stv_is_robust(settings->loss) ? stv_robust_kernel(settings) : stv_tv_kernel(settings);
    kernel =
        stv_with_warm_up(kernel, STV_TV, settings->loss, settings->warmup, settings->keep_lam ? &settings->lam : NULL);
    return stv_stream_around(kernel, settings->refuse_missing);
}

stv_stream *stv_l0_stream(const stv_l0_settings *settings) {
    stv_kernel *kernel = (stv_kernel *)stv_l0_new(settings, -1);
    kernel =
        stv_with_warm_up(kernel, STV_L0, settings->loss, settings->warmup, settings->keep_lam ? &settings->lam : NULL);
    return stv_stream_around(kernel, settings->refuse_missing);
}
