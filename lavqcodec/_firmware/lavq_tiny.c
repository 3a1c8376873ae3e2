/* See lavq_tiny.h. lavqcodec's docs/format/tiny.md defines the bytes.
 *
 * Each byte column of a kind has a codebook of two words: its last value, and the last one that differed from it. A
 * byte is one of four guesses or a difference. Each decision's odds are a sum of weights, one for each context.
 * The model is written once for both directions: a `code_` function takes a value, or ignores it, and returns it.
 */
#include "lavq_tiny.h"

#include <string.h>

enum {
    MODEL_ID = 8,
    MEMORY_UNIT = 256,
    STATE_BYTES = 192, /* set aside for the struct, whatever the size of a pointer */
    LEAST_PAYLOAD_BYTES = 96,
    MOST_PAYLOAD_BYTES = 1024,

    /* A kind is named by its rank in a move-to-front list. The rank after the last stands for a new kind. */
    RANK_BITS = 5,
    MOST_KINDS = (1 << RANK_BITS) - 1,
    KIND_BYTES = 10,
    STARVATION_ROUNDS = 16, /* columns are dealt anew when so many times their number of bytes have gone without */

    /* The bytes of a column, and the last's two parts: three outcomes, and whether steps have tended to repeat. */
    LAST = 0,
    OTHER = 1,
    HISTORY = 2,
    COLUMN_BYTES = 3,
    TREND_SHIFT = 6,
    OUTCOMES_MASK = (1 << TREND_SHIFT) - 1,
    MOST_TREND = 3,
    SPARE_COLUMNS = 4, /* taken in turn by bytes that have none of their own, which suits arrays */

    GUESSES = 4,
    MISSED = 3,       /* as an outcome; the last two guesses share one */
    LAG_HANDICAP = 100, /* what a byte to the left must be better by, to serve in place of the one above */

    MOST_CONTEXTS = 4,
    NODES = 32, /* the weights that follow a context's first, one for each decision made in it */
    CHANCE_BITS = 12,
    CERTAIN = 1 << CHANCE_BITS,
    WEIGHT_LIMIT = 8192,
    LEARNING_SHIFT = 5,

    /* Output is paid for from a credit that input earns. Without credit a byte goes as it is, which bounds growth. */
    CREDIT_PER_INPUT = 33,
    COST_PER_OUTPUT = 32,
    MOST_CREDIT = 24 * COST_PER_OUTPUT,
    MOST_BYTE_COST = 15, /* in bytes, with the end of the range code */
    MOST_HEAD_COST = 19,

    /* The container. */
    BLOCK_BITS = 16,
    MOST_BLOCK_RECORDS = 2048,
    TAG_BITS = 3,
    CODED_TAG = 0,
    SEGMENT_END_TAG = 6,
    STREAM_END_TAG = 7,
    CHECK_BYTES = 4,
    HEADER_START_BYTES = 7,

    /* A packet's first byte. */
    RESYNC_FLAGS = 0xF0,
    CHECKED_FLAG = 4,
    RESYNC_BYTES = 7
};

#define LEAST_RANGE (UINT32_C(1) << 24)
#define BLOCK_SIZE (UINT32_C(1) << BLOCK_BITS)
#define USUAL_SEGMENT_SIZE (UINT32_C(1) << 23)
#define MOST_SEGMENT_SIZE (UINT32_C(1) << 30)
#define LEAST_SEGMENT_SIZE 1024

enum { STREAM = 1, LINK, FINISHED, FAILED };

/* What each context is for, which keeps like numbers in different contexts apart. */
enum { BY_HISTORY, BY_COLUMN, BY_OUTCOMES, BY_LEFT, MISS_BY_COLUMN, MISS_BY_LAGS, MISS_BY_LEFT, FOR_HEAD };

typedef struct {
    uint16_t name, length, successor;
    uint16_t first_column, columns;
} kind_entry;

struct lavq_tiny {
    /* The range coder. A decoder has `input`, and keeps in `low` how far into the range the code lies. */
    uint32_t low, range, used;
    int16_t credit;
    uint8_t sort, context_count;
    uint16_t contexts[MOST_CONTEXTS];

    /* Within a record. */
    uint8_t outcomes;
    uint16_t at, crc;
    uint16_t error_above, error_two_back, error_four_back;
    uint32_t recent, misses; /* four bytes each, the latest lowest */
    uint8_t spare[SPARE_COLUMNS][COLUMN_BYTES];

    uint16_t weight_count, kind_count, column_count, columns_dealt, payload_room;
    uint32_t memory, starved, input_size;
    int16_t *weights;
    kind_entry *kinds;
    uint8_t *columns, *output;
    const uint8_t *input;

    union {
        struct {
            uint32_t check, content_check, segment_size, segment_content, segment_coded, block_content;
            uint16_t block_records;
            lavq_tiny_sink *sink;
            void *context;
            uint64_t position;
        } stream;
        struct {
            uint32_t number, resync, until_resync, fingerprint;
            uint16_t session;
            uint8_t checksum, in_step;
        } link;
    } as;
};

typedef struct {
    char before;
    lavq_tiny coder;
} aligned_coder;

typedef char state_fits[sizeof(struct lavq_tiny) <= STATE_BYTES && sizeof(kind_entry) == KIND_BYTES ? 1 : -1];

#ifdef LAVQ_TINY_NO_DECODER
#define DECODING(coder) 0
#else
#define DECODING(coder) ((coder)->input != NULL)
#endif

/* The range coder. */

static uint8_t next_input(lavq_tiny *coder) {
    uint32_t at = coder->used++;
    return at < coder->input_size ? coder->input[at] : 0;
}

static void begin_payload(lavq_tiny *coder) {
    coder->low = coder->used = 0;
    coder->range = UINT32_MAX;
}

static void raise_low(lavq_tiny *coder, uint32_t amount) {
    uint32_t at = coder->used;
    coder->low += amount;
    if (coder->low < amount)
        while (at && !++coder->output[--at]) continue;
}

/* A zero takes the range's first `split`. */
static unsigned code_split(lavq_tiny *coder, uint32_t split, unsigned bit) {
    if (DECODING(coder)) bit = coder->low >= split;
    if (bit && DECODING(coder)) coder->low -= split;
    else if (bit) raise_low(coder, split);
    coder->range = bit ? coder->range - split : split;
    while (coder->range < LEAST_RANGE) {
        if (!DECODING(coder)) coder->output[coder->used++] = (uint8_t)(coder->low >> 24);
        coder->low = coder->low << 8 | (DECODING(coder) ? next_input(coder) : 0u);
        coder->range <<= 8;
        if (coder->credit > -MOST_CREDIT) coder->credit -= COST_PER_OUTPUT;
    }
    return bit;
}

static unsigned code_raw(lavq_tiny *coder, unsigned count, unsigned value) {
    unsigned result = 0;
    while (count--) result = result << 1 | code_split(coder, coder->range >> 1, value >> count & 1);
    return result;
}

/* One more byte always names a point in the range, and a decoder supplies zeros at the end. */
static void end_payload(lavq_tiny *coder) {
    raise_low(coder, LEAST_RANGE - 1);
    coder->output[coder->used++] = (uint8_t)(coder->low >> 24);
    while (coder->used && !coder->output[coder->used - 1]) coder->used--;
}

/* Decisions. */

static void add_context(lavq_tiny *coder, unsigned purpose, uint32_t value) {
    uint32_t hash = (value << 3 | purpose) * UINT32_C(0x2F0B4C47);
    hash = (hash ^ hash >> 15) * UINT32_C(0x9E3779B1);
    coder->contexts[coder->context_count++] = (uint16_t)((hash >> 16) * (uint16_t)(coder->weight_count - NODES) >> 16);
}

static unsigned code_decision(lavq_tiny *coder, unsigned node, unsigned bit) {
    /* 4096 / (1 + e^-x), for x from -8 to 8 in steps of a half. */
    static const uint16_t logistic[] = {2,    2,    4,    6,    10,   17,   27,   45,   74,   120,  194,
                                        311,  488,  747,  1102, 1546, 2048, 2550, 2994, 3349, 3608, 3785,
                                        3902, 3976, 4022, 4051, 4069, 4079, 4086, 4090, 4092, 4094, 4094};
    int16_t *weights = coder->weights + node;
    const uint16_t *points;
    int32_t sum = WEIGHT_LIMIT, chance, change;
    unsigned index;
    for (index = 0; index < coder->context_count; index++) sum += weights[coder->contexts[index]];
    sum = sum < 0 ? 0 : sum >= 2 * WEIGHT_LIMIT ? 2 * WEIGHT_LIMIT - 1 : sum;
    points = logistic + (sum >> 9);
    chance = points[0] + ((int32_t)(points[1] - points[0]) * (sum & 511) >> 9);
    bit = code_split(coder, (coder->range >> CHANCE_BITS) * (uint32_t)(CERTAIN - chance), bit);

    /* Biased, since C leaves the shift of a negative number to the compiler. */
    change = ((bit ? 2 * CERTAIN : CERTAIN) - chance + (1 << LEARNING_SHIFT) / 2) >> LEARNING_SHIFT;
    change -= CERTAIN >> LEARNING_SHIFT;
    for (index = 0; index < coder->context_count; index++) {
        int32_t moved = weights[coder->contexts[index]] + change;
        if (moved > -WEIGHT_LIMIT && moved < WEIGHT_LIMIT) weights[coder->contexts[index]] = (int16_t)moved;
    }
    return bit;
}

static unsigned code_tree(lavq_tiny *coder, unsigned count, unsigned value) {
    unsigned node = 1, left = count;
    while (left--) node = node << 1 | code_decision(coder, node, value >> left & 1);
    return node - (1u << count);
}

/* The model. */

static unsigned bit_length(unsigned value) {
    unsigned length = 0;
    for (; value; value >>= 1) length++;
    return length;
}

/* Of a difference modulo 256: 0 to 8. */
static unsigned size_class(uint32_t difference) {
    return bit_length((unsigned)((difference & 0x80 ? 0u - difference : difference) & 0xFF));
}

static void reset_model(lavq_tiny *coder) {
    memset(coder->weights, 0, coder->memory - STATE_BYTES);
    memset(coder->spare, 0, sizeof coder->spare);
    coder->starved = coder->columns_dealt = 0;
    coder->credit = MOST_CREDIT;
}

/* First come, first served. A kind that does not fit leaves a quarter of what is free for the others. */
static void deal_columns(lavq_tiny *coder) {
    kind_entry *kind = coder->kinds;
    unsigned index, free;
    if (kind->name == LAVQ_TINY_LOOSE) return;
    if (coder->starved > (uint32_t)coder->column_count * STARVATION_ROUNDS) {
        coder->starved = coder->columns_dealt = 0;
        for (index = 0; index < coder->kind_count; index++) kind[index].columns = 0;
    }
    if (!kind->columns) {
        free = (unsigned)(coder->column_count - coder->columns_dealt);
        kind->first_column = coder->columns_dealt;
        kind->columns = (uint16_t)(kind->length <= free ? kind->length : free - (free >> 2));
        coder->columns_dealt = (uint16_t)(coder->columns_dealt + kind->columns);
    }
    if (kind->length > kind->columns) coder->starved += (uint16_t)(kind->length - kind->columns);
}

static void use_head_context(lavq_tiny *coder, unsigned step) {
    coder->context_count = 0;
    add_context(coder, FOR_HEAD, (uint32_t)coder->kinds->name << 1 | step);
}

static unsigned rank_of(const lavq_tiny *coder, uint16_t name) {
    unsigned rank = 0;
    while (rank < coder->kind_count && coder->kinds[rank].name != name) rank++;
    return rank;
}

/* Codes a record's kind and length, and leaves them at the front of the list. */
static void code_head(lavq_tiny *coder, uint16_t name, uint16_t length) {
    kind_entry *kinds = coder->kinds, entry;
    unsigned rank, bits;
    use_head_context(coder, 0);
    if (code_decision(coder, 0, name != kinds->successor)) {
        rank = code_tree(coder, RANK_BITS, rank_of(coder, name));
        kinds->successor = rank < coder->kind_count ? kinds[rank].name : (uint16_t)code_raw(coder, 16, name);
    }
    name = kinds->successor;
    rank = rank_of(coder, name);
    if (rank == coder->kind_count) {
        memset(&kinds[--rank], 0, sizeof entry);
        kinds[rank].name = kinds[rank].successor = name;
    }
    for (; rank; rank--) {
        entry = kinds[rank];
        kinds[rank] = kinds[rank - 1];
        kinds[rank - 1] = entry;
    }

    use_head_context(coder, 1);
    if (!kinds->length || code_decision(coder, 0, length != kinds->length)) {
        bits = code_tree(coder, 4, bit_length(length) - 1);
        kinds->length = (uint16_t)(1u << bits | code_raw(coder, bits, length));
    }
    deal_columns(coder);
    coder->recent = coder->misses = 0;
    coder->at = coder->error_above = coder->error_two_back = coder->error_four_back = 0;
    coder->outcomes = 0;
    coder->crc = 0xFFFF;
}

static uint8_t *column_at(lavq_tiny *coder, unsigned at) {
    const kind_entry *kind = coder->kinds;
    if (at < kind->columns) return coder->columns + (size_t)(kind->first_column + at) * COLUMN_BYTES;
    return coder->spare[at % SPARE_COLUMNS];
}

/* What the neighbours say of a carry into this byte: the one to the left by its miss, and the one to the right by
 * where its last step would take it. */
static unsigned carry_context(lavq_tiny *coder) {
    const uint8_t *right = column_at(coder, coder->at + 1u);
    unsigned step = (uint8_t)(right[LAST] - right[OTHER]), wraps = (right[LAST] + step) >> 8;
    unsigned carry = step >> 7 == wraps ? 0 : wraps ? 1 : 2;
    unsigned miss = size_class(coder->misses) << 1 | (unsigned)(coder->misses >> 7 & 1);
    return miss << 3 | carry << 1 | right[HISTORY] >> 7;
}

/* The number of bits, the sign and the next bit are modelled. The rest is noise. */
static uint8_t code_difference(lavq_tiny *coder, uint8_t difference) {
    unsigned negative = difference >> 7, size = negative ? 0xFFu - difference : difference;
    unsigned bits = code_tree(coder, 3, bit_length(size)), node = 8 + bits;
    negative = code_decision(coder, node, negative);
    if (bits >= 2) {
        bits -= 2;
        node = 2 | code_decision(coder, node << 1 | negative, size >> bits & 1);
        size = node << bits | code_raw(coder, bits, size);
    } else {
        size = bits;
    }
    return (uint8_t)(negative ? 0xFF - size : size);
}

static void track_error(uint16_t *error, uint32_t difference) {
    *error = (uint16_t)(*error + 16 * size_class(difference) - (*error >> 4));
}

static void learn_byte(lavq_tiny *coder, uint8_t *column, uint8_t byte, uint8_t centre, unsigned outcome) {
    uint32_t from_last = (uint32_t)byte - column[LAST], from_step = from_last - column[LAST] + column[OTHER];
    unsigned trend = column[HISTORY] >> TREND_SHIFT, by_last = size_class(from_last), by_step = size_class(from_step);
    unsigned mixed = (coder->crc >> 8 ^ byte) & 0xFFu;
    track_error(&coder->error_above, trend > MOST_TREND / 2 ? from_step : from_last);
    track_error(&coder->error_two_back, byte - (coder->recent >> 8));
    track_error(&coder->error_four_back, byte - (coder->recent >> 24));
    if (by_step < by_last && trend < MOST_TREND) trend++;
    if (by_step > by_last && trend) trend--;
    column[HISTORY] = (uint8_t)(trend << TREND_SHIFT | (((unsigned)column[HISTORY] << 2 | outcome) & OUTCOMES_MASK));
    if (byte != column[LAST]) column[OTHER] = column[LAST];
    column[LAST] = byte;
    coder->recent = coder->recent << 8 | byte;
    coder->misses = coder->misses << 8 | (uint8_t)(byte - centre);
    coder->outcomes = (uint8_t)((unsigned)coder->outcomes << 2 | outcome);
    mixed ^= mixed >> 4; /* CRC-16 with the polynomial 0x1021, a byte at a time */
    coder->crc = (uint16_t)((unsigned)coder->crc << 8 ^ mixed << 12 ^ mixed << 5 ^ mixed);
    coder->at++;
    if (coder->credit < MOST_CREDIT) coder->credit += CREDIT_PER_INPUT;
}

static uint8_t code_byte(lavq_tiny *coder, uint8_t byte) {
    const kind_entry *kind = coder->kinds;
    uint8_t *column = column_at(coder, coder->at), guesses[GUESSES], centre;
    unsigned four_back = coder->error_four_back < coder->error_two_back;
    unsigned by_lag = (four_back ? coder->error_four_back : coder->error_two_back) + LAG_HANDICAP < coder->error_above;
    unsigned in_crc = coder->at + 2UL >= kind->length, carry = carry_context(coder), guess, earlier, alike;
    uint8_t lagged = (uint8_t)(coder->recent >> (four_back ? 24 : 8));
    uint32_t place = kind->name * UINT32_C(65537) + (coder->at < kind->columns ? coder->at : coder->at % SPARE_COLUMNS);

    guesses[0] = column[LAST];
    guesses[1] = (uint8_t)(2 * column[LAST] - column[OTHER]);
    guesses[2] = column[OTHER];
    guesses[3] = in_crc ? (uint8_t)(coder->crc >> 8) : lagged; /* many packets end with this CRC */
    centre = by_lag ? lagged : guesses[column[HISTORY] >> 7];

    if (coder->credit < 0) {
        byte = (uint8_t)code_raw(coder, 8, byte);
        learn_byte(coder, column, byte, centre, MISSED);
        return byte;
    }
    alike = in_crc << 1 | (guesses[0] == guesses[1]);
    for (guess = 0; guess < GUESSES - 1; guess++) alike = alike << 1 | (guesses[guess] == guesses[3]);
    coder->context_count = 0;
    add_context(coder, BY_HISTORY, alike << TREND_SHIFT | (column[HISTORY] & OUTCOMES_MASK));
    add_context(coder, BY_COLUMN, place);
    add_context(coder, BY_OUTCOMES, (unsigned)coder->outcomes << 3 | by_lag << 2 | (column[HISTORY] & 3));
    add_context(coder, BY_LEFT, carry << 2 | (column[HISTORY] & 3));
    for (guess = 0; guess < GUESSES; guess++) {
        for (earlier = 0; guesses[earlier] != guesses[guess]; earlier++) continue;
        if (earlier == guess && !code_decision(coder, guess, byte != guesses[guess])) break;
    }
    if (guess < GUESSES) {
        byte = guesses[guess];
    } else {
        coder->context_count = 0;
        add_context(coder, MISS_BY_COLUMN, place);
        add_context(coder, MISS_BY_LAGS,
                    by_lag << 8 | size_class(coder->misses >> 8) << 4 | size_class(coder->misses >> 24));
        add_context(coder, MISS_BY_LEFT, carry);
        byte = (uint8_t)(centre + code_difference(coder, (uint8_t)(byte - centre)));
    }
    learn_byte(coder, column, byte, centre, guess < MISSED ? guess : guess - 1);
    return byte;
}

/* The buffer holds the struct, the weights, the kinds, a stream's payload and the columns. */
static lavq_tiny *lay_out(void *buffer, uint32_t size, uint8_t sort) {
    lavq_tiny *coder = (lavq_tiny *)buffer;
    uint32_t kinds = size >> 8, payload = size >> 4, rest;
    if (!buffer || (uintptr_t)buffer % offsetof(aligned_coder, coder) || size % MEMORY_UNIT) return NULL;
    if (size < LAVQ_TINY_LEAST_MEMORY || size > LAVQ_TINY_MOST_MEMORY) return NULL;
    kinds = kinds < MOST_KINDS ? kinds : MOST_KINDS;
    payload = payload < LEAST_PAYLOAD_BYTES ? LEAST_PAYLOAD_BYTES : payload;
    payload = payload > MOST_PAYLOAD_BYTES ? MOST_PAYLOAD_BYTES : payload;
    rest = (size - STATE_BYTES - kinds * KIND_BYTES - payload) >> 4;
    memset(coder, 0, sizeof *coder);
    coder->sort = sort;
    coder->memory = size;
    coder->weight_count = (uint16_t)(rest * 7 >> 1);
    coder->kind_count = (uint16_t)kinds;
    coder->payload_room = (uint16_t)payload;
    coder->column_count = (uint16_t)(rest * 3);
    coder->weights = (int16_t *)buffer + STATE_BYTES / 2;
    coder->kinds = (kind_entry *)(void *)(coder->weights + coder->weight_count);
    coder->output = (uint8_t *)(coder->kinds + kinds);
    coder->columns = coder->output + payload;
    reset_model(coder);
    return coder;
}

/* What streams and links share. */

static uint32_t crc32c(uint32_t crc, const uint8_t *bytes, uint32_t size) {
    static const uint32_t after_nibble[] = {0x00000000, 0x105EC76F, 0x20BD8EDE, 0x30E349B1, 0x417B1DBC, 0x5125DAD3,
                                            0x61C69362, 0x7198540D, 0x82F63B78, 0x92A8FC17, 0xA24BB5A6, 0xB21572C9,
                                            0xC38D26C4, 0xD3D3E1AB, 0xE330A81A, 0xF36E6F75};
    for (crc = ~crc; size; size--) {
        crc ^= *bytes++;
        crc = crc >> 4 ^ after_nibble[crc & 15];
        crc = crc >> 4 ^ after_nibble[crc & 15];
    }
    return ~crc;
}

static uint8_t *put_little(uint8_t *at, uint32_t value, unsigned size) {
    for (; size; size--, value >>= 8) *at++ = (uint8_t)value;
    return at;
}

/* Streams. */

static const uint8_t header_start[HEADER_START_BYTES] = {0x8D, 'L', 'V', 'Q', 1, 1, MODEL_ID};

static uint8_t *put_varint(uint8_t *at, uint64_t value) {
    for (; value > 0x7F; value >>= 7) *at++ = (uint8_t)(value | 0x80);
    *at = (uint8_t)value;
    return at + 1;
}

static void emit(lavq_tiny *coder, const uint8_t *start, const uint8_t *end) {
    uint32_t size = (uint32_t)(end - start);
    coder->as.stream.check = crc32c(coder->as.stream.check, start, size);
    coder->as.stream.segment_coded += size;
    if (size && coder->sort == STREAM && coder->as.stream.sink(coder->as.stream.context, start, (size_t)size))
        coder->sort = FAILED;
}

static void emit_check(lavq_tiny *coder) {
    uint8_t bytes[CHECK_BYTES];
    uint32_t check = coder->as.stream.check;
    emit(coder, bytes, put_little(bytes, check, CHECK_BYTES));
    coder->as.stream.check = check;
}

/* Between blocks, the payload's room serves to put the header and the trailer together. */
static void begin_segment(lavq_tiny *coder) {
    uint8_t *header = coder->output, *parameters = header + HEADER_START_BYTES + 1, *end;
    reset_model(coder);
    memcpy(header, header_start, HEADER_START_BYTES);
    end = put_varint(parameters, coder->as.stream.position);
    *end++ = BLOCK_BITS;
    end = put_varint(end, coder->memory / MEMORY_UNIT);
    parameters[-1] = (uint8_t)(end - parameters);
    coder->as.stream.check = coder->as.stream.content_check = 0;
    emit(coder, header, end);
    emit_check(coder);
    begin_payload(coder);
}

static void end_block(lavq_tiny *coder) {
    uint8_t bytes[3], content[3], *content_end = put_varint(content, coder->as.stream.block_content);
    if (!coder->as.stream.block_content) return;
    end_payload(coder);
    emit(coder, bytes, put_varint(bytes, (coder->used + (uint32_t)(content_end - content)) << TAG_BITS | CODED_TAG));
    emit(coder, content, content_end);
    emit(coder, coder->output, coder->output + coder->used);
    emit_check(coder);
    coder->as.stream.block_content = coder->as.stream.block_records = 0;
    begin_payload(coder);
}

/* Without its check. Returns its end. */
static uint8_t *put_trailer(lavq_tiny *coder, uint8_t *trailer, unsigned tag) {
    uint8_t *sizes = put_little(trailer + 1, coder->as.stream.content_check, CHECK_BYTES), *end, *back, byte;
    end = put_varint(put_varint(sizes, coder->as.stream.segment_coded), coder->as.stream.segment_content);
    for (back = end - 1; sizes < back; sizes++, back--) {
        byte = *sizes;
        *sizes = *back;
        *back = byte;
    }
    *trailer = (uint8_t)((unsigned)(end - trailer - 1) << TAG_BITS | tag);
    return end;
}

static void end_segment(lavq_tiny *coder, unsigned tag) {
    emit(coder, coder->output, put_trailer(coder, coder->output, tag));
    emit_check(coder);
    coder->as.stream.position += coder->as.stream.segment_content;
    coder->as.stream.segment_content = coder->as.stream.segment_coded = 0;
}

static int stream_status(const lavq_tiny *coder) {
    if (coder && coder->sort == STREAM) return 0;
    return coder && coder->sort == FAILED ? LAVQ_TINY_SINK_FAILED : LAVQ_TINY_MISUSE;
}

lavq_tiny *lavq_tiny_start_stream(void *buffer, uint32_t size, const lavq_tiny_stream_options *options) {
    uint32_t segment_size;
    lavq_tiny *coder;
    if (!options || !options->sink || options->position >> 62) return NULL;
    segment_size = options->segment_size ? options->segment_size : USUAL_SEGMENT_SIZE;
    if (segment_size < LEAST_SEGMENT_SIZE || segment_size > MOST_SEGMENT_SIZE) return NULL;
    coder = lay_out(buffer, size, STREAM);
    if (!coder) return NULL;
    coder->as.stream.sink = options->sink;
    coder->as.stream.context = options->context;
    coder->as.stream.segment_size = segment_size;
    coder->as.stream.position = options->position;
    return coder;
}

int lavq_tiny_write(lavq_tiny *coder, uint16_t kind, const void *record, uint16_t length) {
    const uint8_t *bytes = (const uint8_t *)record;
    uint32_t piece;
    if (stream_status(coder)) return stream_status(coder);
    if (!record || !length) return LAVQ_TINY_MISUSE;
    while (length) {
        if (!coder->as.stream.segment_coded) begin_segment(coder);
        piece = coder->as.stream.segment_size - coder->as.stream.segment_content;
        piece = piece < length ? piece : length;
        length = (uint16_t)(length - piece);
        coder->as.stream.segment_content += piece;
        coder->as.stream.content_check = crc32c(coder->as.stream.content_check, bytes, piece);
        if (coder->used + MOST_HEAD_COST + MOST_BYTE_COST > coder->payload_room ||
            coder->as.stream.block_content == BLOCK_SIZE || coder->as.stream.block_records == MOST_BLOCK_RECORDS - 1)
            end_block(coder);
        coder->as.stream.block_records++;
        code_head(coder, kind, (uint16_t)piece);
        for (;;) {
            code_byte(coder, *bytes++);
            coder->as.stream.block_content++;
            if (!--piece) break;
            if (coder->used + MOST_BYTE_COST > coder->payload_room || coder->as.stream.block_content == BLOCK_SIZE)
                end_block(coder);
        }
        if (coder->as.stream.segment_content == coder->as.stream.segment_size) {
            end_block(coder);
            end_segment(coder, SEGMENT_END_TAG);
        }
        kind = LAVQ_TINY_LOOSE; /* the rest of a record that a segment's end has cut lines up with nothing */
    }
    return stream_status(coder);
}

int lavq_tiny_sync(lavq_tiny *coder) {
    if (!stream_status(coder)) end_block(coder);
    return stream_status(coder);
}

int lavq_tiny_finish(lavq_tiny *coder) {
    int status = lavq_tiny_sync(coder);
    if (status) return status;
    if (!coder->as.stream.segment_coded) begin_segment(coder);
    end_segment(coder, STREAM_END_TAG);
    status = stream_status(coder);
    if (!status) coder->sort = FINISHED;
    return status;
}

/* Links. */

lavq_tiny *lavq_tiny_start_link(void *buffer, uint32_t size, const lavq_tiny_link_options *options) {
    lavq_tiny *coder = options && options->checksum <= 1 ? lay_out(buffer, size, LINK) : NULL;
    uint8_t terms[9] = {MODEL_ID};
    if (!coder) return NULL;
    put_little(put_little(terms + 1, size, 4), options->resync, 4);
    coder->as.link.fingerprint = crc32c(0, terms, sizeof terms);
    coder->as.link.resync = options->resync;
    coder->as.link.checksum = options->checksum;
    coder->as.link.session = options->session;
    return coder;
}

void lavq_tiny_request_resync(lavq_tiny *coder) {
    if (coder && coder->sort == LINK) coder->as.link.in_step = 0;
}

/* Big-endian, with leading bits that give the size. */
static uint8_t *put_number(uint8_t *at, uint32_t number) {
    unsigned bits = 32;
    if (number >> 29) {
        at = put_little(at, 0xE0, 2);
    } else if (number >> 22) {
        number |= UINT32_C(0xC0000000);
    } else if (number >> 15) {
        number |= UINT32_C(0x800000);
        bits = 24;
    } else {
        bits = 16;
    }
    for (; bits; bits -= 8) *at++ = (uint8_t)(number >> (bits - 8));
    return at;
}

/* The caller sets where it goes. */
static void encode_record(lavq_tiny *coder, uint16_t kind, const uint8_t *record, uint16_t length) {
    begin_payload(coder);
    code_head(coder, kind, length);
    for (; length; length--) code_byte(coder, *record++);
    end_payload(coder);
}

int32_t lavq_tiny_pack(lavq_tiny *coder, uint16_t kind, const void *record, uint16_t length, uint8_t *packet,
                       uint32_t room) {
    uint8_t *end = packet;
    if (!coder || coder->sort != LINK || !record || !length || !packet) return LAVQ_TINY_MISUSE;
    if (coder->as.link.number == UINT32_MAX) return LAVQ_TINY_MISUSE;
    if (room < LAVQ_TINY_PACKET_BOUND(length)) return LAVQ_TINY_NO_ROOM;
    if (coder->as.link.resync && !coder->as.link.until_resync--) {
        coder->as.link.until_resync = coder->as.link.resync - 1;
        coder->as.link.in_step = 0;
    }
    if (!coder->as.link.in_step) {
        reset_model(coder);
        *end++ = coder->as.link.checksum ? RESYNC_FLAGS | CHECKED_FLAG : RESYNC_FLAGS;
        end = put_little(put_little(end, coder->as.link.fingerprint, 4), coder->as.link.session, 2);
        coder->as.link.in_step = 1;
    }
    coder->output = put_number(end, coder->as.link.number++);
    encode_record(coder, kind, (const uint8_t *)record, length);
    end = coder->output + coder->used;
    if (coder->as.link.checksum)
        end = put_little(end, crc32c(coder->as.link.session, packet, (uint32_t)(end - packet)), CHECK_BYTES);
    return (int32_t)(end - packet);
}

#ifndef LAVQ_TINY_NO_DECODER

static void begin_input(lavq_tiny *coder, const uint8_t *input, uint32_t size) {
    coder->input = input;
    coder->input_size = size;
    begin_payload(coder);
    while (coder->used < 4) coder->low = coder->low << 8 | next_input(coder);
}

/* An encoder's last byte is the first of the four that a decoder holds, and is never zero. */
static int input_ends_here(const lavq_tiny *coder) {
    uint32_t size = coder->input_size;
    return size + 3 <= coder->used && (!size || coder->input[size - 1]);
}

static uint32_t get_little(const uint8_t *at, unsigned size) {
    uint32_t value = 0;
    while (size--) value = value << 8 | at[size];
    return value;
}

/* NULL if it does not end before `end`, or is too long. */
static const uint8_t *get_varint(const uint8_t *at, const uint8_t *end, uint32_t *value) {
    unsigned shift;
    *value = 0;
    for (shift = 0; at && at < end && shift < 28; shift += 7) {
        *value |= (uint32_t)(*at & 0x7F) << shift;
        if (*at++ < 0x80) return at;
    }
    return NULL;
}

static int32_t decode_record(lavq_tiny *coder, const uint8_t *payload, uint32_t size, uint8_t *record, uint32_t room) {
    uint32_t at;
    begin_input(coder, payload, size);
    code_head(coder, 0, 1);
    if (coder->kinds->length > room) return LAVQ_TINY_NO_ROOM;
    for (at = 0; at < coder->kinds->length; at++) record[at] = code_byte(coder, 0);
    return input_ends_here(coder) ? (int32_t)at : LAVQ_TINY_DAMAGED;
}

int32_t lavq_tiny_unpack(lavq_tiny *coder, const uint8_t *packet, uint32_t size, uint16_t *kind, void *record,
                         uint32_t room) {
    uint32_t start, number, check_bytes;
    unsigned resyncs, number_bytes, index;
    uint16_t session;
    int32_t length;
    if (!coder || coder->sort != LINK || !packet || !record) return LAVQ_TINY_MISUSE;
    resyncs = size && packet[0] >= RESYNC_FLAGS;
    start = resyncs ? RESYNC_BYTES : 0;
    if (size <= start || packet[start] >= RESYNC_FLAGS) return LAVQ_TINY_DAMAGED;
    if (resyncs && (packet[0] != (coder->as.link.checksum ? RESYNC_FLAGS | CHECKED_FLAG : RESYNC_FLAGS) ||
                    get_little(packet + 1, 4) != coder->as.link.fingerprint)) {
        coder->as.link.in_step = 0; /* that sender's next packets must not pass for those that are due */
        return LAVQ_TINY_MISMATCH;
    }
    if (!resyncs && !coder->as.link.in_step) return LAVQ_TINY_OUT_OF_TURN;
    session = resyncs ? (uint16_t)get_little(packet + 5, 2) : coder->as.link.session;
    number_bytes = packet[start] < 0x80 ? 2 : packet[start] < 0xC0 ? 3 : packet[start] < 0xE0 ? 4 : 6;
    check_bytes = coder->as.link.checksum ? CHECK_BYTES : 0;
    if (size < start + number_bytes + check_bytes) return LAVQ_TINY_DAMAGED;
    size -= check_bytes;
    if (check_bytes && crc32c(session, packet, size) != get_little(packet + size, CHECK_BYTES))
        return LAVQ_TINY_DAMAGED;
    number = packet[start++] & (0xFFu >> (number_bytes - 1));
    for (index = 1; index < number_bytes; index++) number = number << 8 | packet[start++];

    if (!resyncs && number != coder->as.link.number) return LAVQ_TINY_OUT_OF_TURN;
    if (resyncs && coder->as.link.number > number && session == coder->as.link.session) return LAVQ_TINY_OUT_OF_TURN;
    if (resyncs) reset_model(coder);
    length = decode_record(coder, packet + start, size - start, (uint8_t *)record, room);
    coder->as.link.in_step = length > 0;
    if (length < 0) return length;
    coder->as.link.session = session;
    coder->as.link.number = number + 1;
    if (kind) *kind = coder->kinds->name;
    return length;
}

/* Returns the size of the block's content, or 0 if it makes no sense. */
static uint32_t begin_block(lavq_tiny *coder, const uint8_t *payload, uint32_t size) {
    uint32_t content;
    const uint8_t *code = get_varint(payload, payload + size, &content);
    if (!code || content > BLOCK_SIZE) return 0;
    begin_input(coder, code, size - (uint32_t)(code - payload));
    return content;
}

/* Decodes up to `room` bytes, all of one record, and returns how many. */
static uint32_t decode_piece(lavq_tiny *coder, uint8_t *piece, uint32_t room) {
    uint32_t size = 0;
    if (!coder->kinds->length || coder->at == coder->kinds->length) code_head(coder, 0, 1);
    while (size < room && coder->at < coder->kinds->length) piece[size++] = code_byte(coder, 0);
    return size;
}

static int decompress_block(lavq_tiny *coder, const uint8_t *payload, uint32_t size, lavq_tiny_sink *sink,
                            void *context) {
    uint32_t left = begin_block(coder, payload, size), piece;
    if (!left || left > MOST_SEGMENT_SIZE - coder->as.stream.segment_content) return LAVQ_TINY_DAMAGED;
    coder->as.stream.segment_content += left;
    for (; left; left -= piece) {
        piece = decode_piece(coder, coder->output, left < coder->payload_room ? left : coder->payload_room);
        coder->as.stream.content_check = crc32c(coder->as.stream.content_check, coder->output, piece);
        if (sink(context, coder->output, (size_t)piece)) return LAVQ_TINY_SINK_FAILED;
    }
    return input_ends_here(coder) ? 0 : LAVQ_TINY_DAMAGED;
}

/* Whether the bytes at `at` are those from `start` to `end`, within `limit`. */
static int holds(const uint8_t *at, const uint8_t *limit, const uint8_t *start, const uint8_t *end) {
    while (start < end)
        if (at == limit || *at++ != *start++) return 0;
    return 1;
}

/* Moves `at` past the check that follows `size` bytes, if it is there and holds. */
static int passes_check(const uint8_t **at, const uint8_t *end, uint32_t size, uint32_t *check) {
    if ((size_t)(end - *at) < size + CHECK_BYTES) return 0;
    *check = crc32c(*check, *at, size);
    *at += size + CHECK_BYTES;
    return *check == get_little(*at - CHECK_BYTES, CHECK_BYTES);
}

int lavq_tiny_decompress(void *buffer, uint32_t size, const uint8_t *stream, size_t stream_size, lavq_tiny_sink *sink,
                         void *context) {
    const uint8_t *at = stream, *end, *segment, *block, *field;
    uint8_t expected[10], *expected_end;
    uint64_t position = 0;
    uint32_t check, value;
    lavq_tiny *coder;
    int status;
    if (!stream || !sink || !lay_out(buffer, size, FINISHED)) return LAVQ_TINY_MISUSE;
    end = stream + stream_size;
    do {
        segment = at;
        check = 0;
        if (end - at <= HEADER_START_BYTES) return LAVQ_TINY_DAMAGED;
        if (!passes_check(&at, end, HEADER_START_BYTES + 1u + at[HEADER_START_BYTES], &check)) return LAVQ_TINY_DAMAGED;
        if (!holds(segment, at, header_start, header_start + HEADER_START_BYTES)) return LAVQ_TINY_MISMATCH;
        expected_end = put_varint(expected, position);
        *expected_end++ = BLOCK_BITS;
        field = segment + HEADER_START_BYTES + 1;
        if (!holds(field, at, expected, expected_end)) return LAVQ_TINY_DAMAGED;
        if (get_varint(field + (expected_end - expected), at, &value) != at - CHECK_BYTES) return LAVQ_TINY_DAMAGED;
        if (value > size / MEMORY_UNIT) return LAVQ_TINY_NO_ROOM;
        coder = lay_out(buffer, value * MEMORY_UNIT, FINISHED);
        if (!coder) return LAVQ_TINY_DAMAGED;
        for (;;) {
            block = at;
            field = get_varint(block, end, &value);
            if (!field || !passes_check(&at, end, (uint32_t)(field - block) + (value >> TAG_BITS), &check))
                return LAVQ_TINY_DAMAGED;
            if ((value & STREAM_END_TAG) != CODED_TAG) break;
            status = decompress_block(coder, field, value >> TAG_BITS, sink, context);
            if (status) return status;
        }
        value &= STREAM_END_TAG;
        coder->as.stream.segment_coded = (uint32_t)(block - segment);
        expected_end = put_trailer(coder, coder->output, (unsigned)value);
        if (value < SEGMENT_END_TAG || !holds(block, at, coder->output, expected_end)) return LAVQ_TINY_DAMAGED;
        position = value == STREAM_END_TAG ? 0 : position + coder->as.stream.segment_content;
    } while (at < end || value != STREAM_END_TAG);
    return 0;
}

#endif
