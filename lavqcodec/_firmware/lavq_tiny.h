/* lavqcodec's level "tiny": a lossless coder of telemetry records for microcontrollers, in C99. MIT licence.
 *
 * All state lies in one buffer that you give. There is no malloc, floating point, recursion or writable global, and
 * nothing of libc but memset and memcpy. Define LAVQ_TINY_NO_DECODER for lavq_tiny.c to leave the decoder out.
 */
#ifndef LAVQ_TINY_H
#define LAVQ_TINY_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A buffer's size is a multiple of 256 within these limits. */
#define LAVQ_TINY_LEAST_MEMORY 1024UL
#define LAVQ_TINY_MOST_MEMORY 65536UL

/* A record's kind is any number but 0 that like records share, and affects only the size. `lavq info` knows these. */
#define LAVQ_TINY_LOOSE 0 /* bytes that are no record */
#define LAVQ_TINY_FIXED 1 /* records of one sort */
#define LAVQ_TINY_APID(apid) ((uint16_t)(0x1000 + (apid)))

/* The type of a buffer that is aligned as it must be: `static LAVQ_TINY_BUFFER(4096) buffer;` */
#define LAVQ_TINY_BUFFER(size) union { uint64_t wide; void *pointer; uint8_t bytes[size]; }

/* No record of this length adds more to a stream's payloads, or makes a longer payload on a link. */
#define LAVQ_TINY_RECORD_BOUND(length) ((uint32_t)(length) + (uint32_t)(length) / 32 + 60)
/* No record of this length makes a longer packet. */
#define LAVQ_TINY_PACKET_BOUND(length) (LAVQ_TINY_RECORD_BOUND(length) + 17)

/* What the functions return when they fail. */
enum {
    LAVQ_TINY_MISUSE = -1,      /* an argument is out of range, or the coder is of another sort or finished */
    LAVQ_TINY_SINK_FAILED = -2, /* now or earlier: the stream stops there */
    LAVQ_TINY_NO_ROOM = -3,
    LAVQ_TINY_DAMAGED = -4,
    LAVQ_TINY_MISMATCH = -5,    /* it was coded with other options */
    LAVQ_TINY_OUT_OF_TURN = -6  /* the packet is repeated or late, or follows a lost one */
};

typedef struct lavq_tiny lavq_tiny;

/* Takes all of the bytes and returns 0, or else returns any other number. It must not call the coder. */
typedef int lavq_tiny_sink(void *context, const uint8_t *bytes, size_t size);

/* A stream, for `lavq decompress`. */

typedef struct {
    lavq_tiny_sink *sink;
    void *context;
    uint32_t segment_size; /* 1 KiB to 1 GiB of records, or 0 for 8 MiB. Damage costs at most the rest of a segment. */
    uint64_t position;     /* 0, unless this goes on from whole segments that hold so many bytes of records */
} lavq_tiny_stream_options;

/* NULL if the buffer or the options will not do. Nothing goes to the sink yet. */
lavq_tiny *lavq_tiny_start_stream(void *buffer, uint32_t size, const lavq_tiny_stream_options *options);

/* These return 0 on success. A record has at least one byte. */
int lavq_tiny_write(lavq_tiny *coder, uint16_t kind, const void *record, uint16_t length);

/* Gives the sink all that is needed to read the records so far, at a cost of up to 10 bytes. */
int lavq_tiny_sync(lavq_tiny *coder);

/* Ends the stream. One that was never ended is read with `lavq recover`. */
int lavq_tiny_finish(lavq_tiny *coder);

/* A link, for `RecordDecoder`: one packet for each record. Both ends need the same buffer size and options. */

typedef struct {
    uint32_t resync;  /* every this many records, a packet that a receiver can start from; 0 for the first alone */
    uint8_t checksum; /* 1 adds 4 bytes to each packet, for a link that may deliver damaged ones */
    uint16_t session; /* the sender's alone: a number that differs each time it starts, such as a count of boots */
} lavq_tiny_link_options;

lavq_tiny *lavq_tiny_start_link(void *buffer, uint32_t size, const lavq_tiny_link_options *options);

/* Returns the packet's size. `room` must be at least LAVQ_TINY_PACKET_BOUND(length). A link has 2^32 - 1 packets. */
int32_t lavq_tiny_pack(lavq_tiny *coder, uint16_t kind, const void *record, uint16_t length, uint8_t *packet,
                       uint32_t room);

/* Makes the next packet one that a receiver can start from. */
void lavq_tiny_request_resync(lavq_tiny *coder);

/* The decoder. It is safe on any bytes. */

/* Returns the record's length, on a link that is used for nothing else. After a failure, it goes on at the packet that
 * it needs or at the next resync packet. `kind` may be NULL. */
int32_t lavq_tiny_unpack(lavq_tiny *coder, const uint8_t *packet, uint32_t size, uint16_t *kind, void *record,
                         uint32_t room);

/* Gives the sink the content of whole streams, each block after its checksum has held, and returns 0. The buffer must
 * be as large as the writer's. */
int lavq_tiny_decompress(void *buffer, uint32_t size, const uint8_t *stream, size_t stream_size, lavq_tiny_sink *sink,
                         void *context);

#ifdef __cplusplus
}
#endif

#endif
