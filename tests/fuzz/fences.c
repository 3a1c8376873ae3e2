/* ASan cannot see an overrun from one part of an arena into the next, so this moves each part to its own allocation. */
#include <stdlib.h>
#include <string.h>

static int separate;
static void **parts;
static size_t count;

void *fenced_part(void *part, size_t size) {
    if (!separate || !part) return part;
    parts = realloc(parts, (count + 1) * sizeof *parts);
    return parts[count++] = memcpy(malloc(size), part, size);
}

/* Frees all the parts so far. */
void separate_parts(int wanted) {
    while (count) free(parts[--count]);
    separate = wanted;
}
