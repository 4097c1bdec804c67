/* The plainest blocks of a table's text, read in bulk: cutting them into cells, and cells into numbers and dates.
 *
 * Each routine either gives exactly what the Python reader gives cell by cell, or declines the whole block, which
 * that reader then takes. So nothing here decides what is an error. A text ends in a line feed, which stops every scan.
 */
#include "../base/common.h"

enum { FIRST_YEAR = 1678, LAST_YEAR = 2261, LONGEST_DATE = 64, MOST_DIGITS = 19, LARGEST_EXACT_POWER = 22 };
enum { MOST_PLACES = 27 }; /* 5^27 is the last power of five below 2^63 */
enum { UP_TO_MINUTE = sizeof "2024-03-01T12:30" - 1, SHORT_CELL = 32 };

STV_INLINE bool is_digit(uint8_t byte) { return (uint8_t)(byte - '0') < 10; }

STV_INLINE bool ends_in_line_feed(const uint8_t *text, int64_t size) { return size > 0 && text[size - 1] == '\n'; }

bool stv_split_cells(const uint8_t *text, int64_t size, uint8_t delimiter, int64_t rows, int64_t width, int64_t *ends) {
    if (!ends_in_line_feed(text, size)) return false;
    const uint8_t *at = text, *end = text + size;
    for (int64_t row = 0; row < rows; row++) {
        const uint8_t *feed = at < end ? memchr(at, '\n', (size_t)(end - at)) : NULL;
        if (!feed || feed - at < width) return false;
        for (int64_t column = 1; column <= width; column++) {
            const uint8_t *stop = memchr(at, delimiter, (size_t)(feed - at));
            if (*at == ' ' || (stop == NULL) != (column == width)) return false;
            at = (stop ? stop : feed) + 1;
            *ends++ = at - 1 - text;
        }
    }
    return at == end;
}

int64_t stv_column_text(const uint8_t *text, const int64_t *ends, int64_t rows, int64_t width, int64_t column,
                        uint8_t *cells) {
    const int64_t size = rows ? ends[rows * width - 1] + 1 : 0;
    uint8_t *out = cells;
    for (int64_t cell = column; cell < rows * width; cell += width) {
        int64_t start = cell ? ends[cell - 1] + 1 : 0, length = ends[cell] - start;
        /* A copy of a fixed size needs no call. The output never gets ahead of the text, so it has the room too. */
        if (length <= SHORT_CELL && start + SHORT_CELL <= size)
            memcpy(out, text + start, SHORT_CELL);
        else
            memcpy(out, text + start, (size_t)length);
        out += length;
        *out++ = '\n';
    }
    return out - cells;
}

/* Appends a run of digits to `number`, and returns how many there were. Too many wrap around. */
STV_INLINE int64_t take_digits(const uint8_t **at, uint64_t *number) {
    const uint8_t *start = *at;
    for (; is_digit(**at); ++*at) *number = 10 * *number + (uint64_t)(**at - '0');
    return *at - start;
}

STV_INLINE bool take_minus(const uint8_t **at) {
    bool minus = **at == '-';
    *at += minus || **at == '+';
    return minus;
}

/* Digits that a double cannot hold, over 10^places. Integer division gives at least 63 bits of the quotient, and
 * the last is set if any below them is. So its conversion is the only rounding. */
static bool divide_exactly(uint64_t digits, int64_t places, double *number) {
#ifdef __SIZEOF_INT128__
    uint64_t divisor = 1;
    for (uint64_t square = 5, rest = (uint64_t)places; rest; rest /= 2, square *= square)
        divisor *= rest % 2 ? square : 1;
    const int raised = __builtin_clzll(digits) + 63 - __builtin_clzll(divisor);
    const unsigned __int128 dividend = (unsigned __int128)digits << raised;
    const uint64_t quotient = (uint64_t)(dividend / divisor);
    const double scale = stv_from_bits((1023 - raised - places) << 52);
    *number = (double)(quotient | (quotient * divisor != (uint64_t)dividend)) * scale;
    return true;
#else
    return (void)digits, (void)places, (void)number, false;
#endif
}

/* False unless digits * 10^power can be rounded correctly here. */
STV_INLINE bool scale_digits(uint64_t digits, int64_t power, double *number) {
    static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    if (digits > (uint64_t)1 << 53 || power < -LARGEST_EXACT_POWER || power > LARGEST_EXACT_POWER)
        return digits && power <= 0 && power >= -MOST_PLACES && divide_exactly(digits, -power, number);
    /* Both are exact as doubles, so one operation rounds correctly. */
    *number = power < 0 ? (double)digits / powers[-power] : (double)digits * powers[power];
    return true;
}

/* How many zeros come before the first other digit. */
static int64_t leading_zeros(const uint8_t *at, uint8_t decimal) {
    int64_t count = 0;
    for (; *at == '0' || *at == decimal; at++) count += *at == '0';
    return count;
}

bool stv_parse_numbers(const uint8_t *cells, int64_t size, int64_t n, uint8_t decimal, double *numbers) {
    if (FLT_EVAL_METHOD != 0 || !ends_in_line_feed(cells, size)) return false;
    const uint8_t *at = cells, *end = cells + size;
    for (int64_t i = 0; i < n; i++, at++) {
        if (at == end) return false;
        if (*at == '\n') {
            numbers[i] = NAN;
            continue;
        }
        bool minus = take_minus(&at);
        const uint8_t *first = at;
        uint64_t digits = 0, written_power = 0;
        int64_t whole = take_digits(&at, &digits), places = 0;
        if (*at == decimal) {
            at++;
            places = take_digits(&at, &digits);
        }
        int64_t power = -places;
        if (STV_RARELY((*at | 32) == 'e')) {
            at++;
            bool small = take_minus(&at);
            int64_t length = take_digits(&at, &written_power);
            if (length < 1 || length > 3) return false;
            power += small ? -(int64_t)written_power : (int64_t)written_power;
        }
        if (STV_RARELY(whole + places > MOST_DIGITS) && whole + places - leading_zeros(first, decimal) > MOST_DIGITS)
            return false;
        double number;
        if (*at != '\n' || !whole || !scale_digits(digits, power, &number)) return false;
        numbers[i] = minus ? -number : number;
    }
    return at == end;
}

/* The digits from `start` up to `stop`. Those beyond `length`, which the text leaves out, are zeros. */
STV_INLINE int64_t field(const uint8_t *cell, int64_t length, int64_t start, int64_t stop) {
    int64_t number = 0;
    for (int64_t i = start; i < stop; i++) number = 10 * number + (i < length ? cell[i] - '0' : 0);
    return number;
}

static bool days_since_1970(const uint8_t *cell, int64_t *days) {
    static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    int64_t year = field(cell, 10, 0, 4), month = field(cell, 10, 5, 7), day = field(cell, 10, 8, 10);
    if (year < FIRST_YEAR || year > LAST_YEAR || month < 1 || month > 12) return false;
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (day < 1 || day > before[month] - before[month - 1] + (leap && month == 2)) return false;
    int64_t past = year - 1, from_year_one_to_1970 = 719162;
    *days = 365 * past + past / 4 - past / 100 + past / 400 - from_year_one_to_1970;
    *days += before[month - 1] + (leap && month > 2) + day - 1;
    return true;
}

bool stv_parse_dates(const uint8_t *cells, int64_t n, int64_t width, int64_t length, int64_t *ticks) {
    if (n < 1 || length < 10 || length >= width || width > LONGEST_DATE) return false;
    /* Where the first cell has a digit any digit will do. All else, the offset too, must be the same. */
    uint8_t least[LONGEST_DATE], range[LONGEST_DATE];
    for (int64_t j = 0; j < width; j++) {
        bool digit = j < length && is_digit(cells[j]);
        least[j] = digit ? '0' : cells[j];
        range[j] = digit ? 9 : 0;
    }
    int64_t days = 0, minutes = 0;
    for (int64_t i = 0; i < n; i++) {
        const uint8_t *cell = cells + i * width;
        /* What a cell shares with the one before it has been checked and read. */
        bool same_minute = i && length >= UP_TO_MINUTE && !memcmp(cell, cell - width, UP_TO_MINUTE);
        uint8_t unlike = 0;
        if (same_minute) {
            for (int64_t j = UP_TO_MINUTE; j < width; j++) unlike |= (uint8_t)(cell[j] - least[j]) > range[j];
        } else {
            for (int64_t j = 0; j < width; j++) unlike |= (uint8_t)(cell[j] - least[j]) > range[j];
            bool same_day = i && !memcmp(cell, cell - width, 10);
            if (unlike || (!same_day && !days_since_1970(cell, &days))) return false;
            int64_t hour = field(cell, length, 11, 13), minute = field(cell, length, 14, 16);
            if (hour > 23 || minute > 59) return false;
            minutes = (days * 24 + hour) * 60 + minute;
        }
        int64_t second = field(cell, length, 17, 19), fraction = length > 20 ? field(cell, length, 20, 29) : 0;
        if (unlike || second > 59) return false;
        ticks[i] = (minutes * 60 + second) * 1000000000 + fraction;
    }
    return true;
}
