/* The values that instruments and loggers are known to send in place of a reading. */
#include "sensor.h"

/* clang-format off */
static const double CODES[] = {
    STV_POWER_ON, -127, -196.6,                                /* the DS18B20 thermometer; the last is in Fahrenheit */
    -99.9, -99.99, -999, -999.9, -999.25, -9999, -9999.9, -99999, -999999,
    999, 999.9, 9999, 9999.9, 99999, 999999,                   /* loggers and weather archives */
    -6999, 6999, -7999, 7999,                                  /* Campbell loggers */
    -32768, -32767, 32767, 65535,                              /* a 16-bit register, also with a scale */
    -3276.8, 3276.7, 6553.5, -327.68, 327.67, 655.35,
    -2147483648.0, 2147483647, 4294967295,                     /* a 32-bit one */
    -9.9e37, 9.9e37, 9.91e37,                                  /* SCPI instruments */
    9.969209968386869e36, 9.96921e36,                          /* netCDF's fill value */
    -3.4028234663852886e38, 3.4028234663852886e38,             /* the largest float, also as it is printed */
    -3.4028235e38, 3.4028235e38, -3.402823e38, 3.402823e38, -3.40282e38, 3.40282e38};
/* clang-format on */

bool stv_is_known_code(double value) { return stv_is_among(value, CODES, (int)(sizeof CODES / sizeof *CODES)); }

bool stv_is_far_code(const stv_motion *motion, double value, bool of_level) {
    if (!stv_is_known_code(value)) return false;
    if (!motion->run) return value != STV_POWER_ON;
    if (fabs(value) >= STV_UNLIKELY_READING) return true;
    /* A set point or a count may well go to 85. That thermometer moves by itself, in fractions of a degree. */
    if (value == STV_POWER_ON && !(of_level && motion->n_moves && motion->mean_run < 2 * STV_MOTION_MEMORY &&
                                   (motion->n_moves >= 4 || motion->mean_run < 2) && motion->step < 0.9))
        return false;
    /* A signal that has shown little of its noise may have more. */
    const double least = motion->n_moves < STV_MOTION_MEMORY ? fabs(motion->last) / 2 : 0;
    return fabs(value - motion->last) > stv_max(STV_FAR_MOVES * motion->usual, least) ||
           (value < 0 && motion->lowest >= 0);
}
