/* Runs the coder on a target, on the records in job.h, and writes the parts that tests/firmware/targets.py reads. */
#include "lavq_tiny.h"

#include "job.h"

#ifdef __ARM_ARCH_PROFILE
/* A bare Cortex-M. Files and the exit go through semihosting, and SysTick is the clock. */
enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_EXIT = 0x18, WRITE_BINARY = 5, EXITED = 0x20026, FAULTED = 0x20023 };
#define SYSTICK ((volatile uint32_t *)0xE000E010)
#define TICK_MASK 0xFFFFFFu
extern uint32_t stack_top;
static uintptr_t file;
int main(void);

static uintptr_t host(uintptr_t call, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = call, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void fault(void) { host(SYS_EXIT, FAULTED); }

static void reset(void) {
    const uintptr_t name[] = {(uintptr_t) "output", WRITE_BINARY, 6};
    file = host(SYS_OPEN, (uintptr_t)name);
    SYSTICK[1] = TICK_MASK;
    SYSTICK[0] = 5; /* on, at the processor's clock */
    host(SYS_EXIT, main() ? FAULTED : EXITED);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {&stack_top, {reset, fault, fault}};

static void put(const void *bytes, size_t size) {
    const uintptr_t arguments[] = {file, (uintptr_t)bytes, size};
    host(SYS_WRITE, (uintptr_t)arguments);
}

static uint32_t ticks(void) { return TICK_MASK - SYSTICK[2]; }

static void spin_million_instructions(void) {
    uint32_t rounds = 500000;
    __asm__ volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(rounds) : : "cc");
}
#else
#include <stdio.h>
#define TICK_MASK 0u
static void put(const void *bytes, size_t size) { fwrite(bytes, 1, size, stdout); }
static uint32_t ticks(void) { return 0; }
static void spin_million_instructions(void) {}
#endif

static LAVQ_TINY_BUFFER(MEMORY) sender, receiver;
static uint8_t packet[LAVQ_TINY_PACKET_BOUND(LONGEST)], record[LONGEST];

static void put_part(uint8_t sort, const uint8_t *bytes, size_t size) {
    const uint8_t head[] = {sort, (uint8_t)size, (uint8_t)(size >> 8)};
    put(head, sizeof head);
    put(bytes, size);
}

static int sink(void *sort, const uint8_t *bytes, size_t size) {
    put_part(*(uint8_t *)sort, bytes, size);
    return 0;
}

static void put_ticks(uint8_t sort, uint32_t start) {
    uint32_t spent = (ticks() - start) & TICK_MASK;
    const uint8_t bytes[] = {(uint8_t)spent, (uint8_t)(spent >> 8), (uint8_t)(spent >> 16)};
    put_part(sort, bytes, sizeof bytes);
}

int main(void) {
    uint8_t coded = 's', decoded = 'd';
    lavq_tiny_stream_options stream = {sink, NULL, SEGMENT_SIZE, 0};
    const lavq_tiny_link_options link = {RESYNC, CHECKSUM, SESSION};
    const uint8_t *at = records;
    lavq_tiny *coder, *decoder;
    uint32_t index, start = ticks();
    int32_t size;
    uint16_t kind;

    spin_million_instructions();
    put_ticks('m', start);

    stream.context = &coded;
    coder = lavq_tiny_start_stream(&sender, sizeof sender, &stream);
    for (index = 0; index < COUNT; at += lengths[index++]) {
        start = ticks();
        if (lavq_tiny_write(coder, kinds[index], at, lengths[index])) return 1;
        put_ticks('t', start);
        if (index % SYNC_EVERY == SYNC_EVERY - 1 && lavq_tiny_sync(coder)) return 1;
    }
    if (lavq_tiny_finish(coder)) return 1;
    if (lavq_tiny_decompress(&receiver, sizeof receiver, expected, sizeof expected, sink, &decoded)) return 1;

    coder = lavq_tiny_start_link(&sender, sizeof sender, &link);
    decoder = lavq_tiny_start_link(&receiver, sizeof receiver, &link);
    for (at = records, index = 0; index < COUNT; at += lengths[index++]) {
        size = lavq_tiny_pack(coder, kinds[index], at, lengths[index], packet, sizeof packet);
        if (size < 0) return 1;
        put_part('p', packet, (size_t)size);
        size = lavq_tiny_unpack(decoder, packet, (uint32_t)size, &kind, record, sizeof record);
        if (size < 0 || kind != kinds[index]) return 1;
        put_part('r', record, (size_t)size);
    }
    return 0;
}
