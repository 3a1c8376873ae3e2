/* Logs generated readings. On a PC:
 *
 *     cc example.c lavq_tiny.c -o example && ./example > log.lavq && lavq decompress log.lavq
 */
#include <stdio.h>

#include "lavq_tiny.h"

static LAVQ_TINY_BUFFER(4096) buffer;

/* On a microcontroller, this would append to flash or to a card. */
static int store(void *file, const uint8_t *bytes, size_t size) {
    return fwrite(bytes, 1, size, (FILE *)file) != size;
}

int main(void) {
    lavq_tiny_stream_options options = {store, NULL, 0, 0};
    lavq_tiny *coder;
    struct {
        uint32_t milliseconds;
        uint16_t millivolts, temperature;
    } reading;
    uint32_t count;

    options.context = stdout;
    coder = lavq_tiny_start_stream(&buffer, sizeof buffer, &options);
    for (count = 1; count <= 10000; count++) {
        reading.milliseconds = 250 * count;
        reading.millivolts = (uint16_t)(3700 - count / 50);
        reading.temperature = (uint16_t)(2930 + count * count % 7);
        if (lavq_tiny_write(coder, LAVQ_TINY_FIXED, &reading, sizeof reading)) return 1;

        /* A power cut now loses only what came after the last of these. */
        if (count % 240 == 0 && (lavq_tiny_sync(coder) || fflush(stdout))) return 1;
    }
    return lavq_tiny_finish(coder) || fflush(stdout);
}
