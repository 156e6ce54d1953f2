/* luisa: compressing and decompressing .lsa data.
 *
 * Each call that can fail gives a luisa_status. A null pointer is refused, except for no options, which means the
 * defaults, and for no bytes. An object may be used by one thread at a time. A stream may run threads of its own.
 * The caller's floating-point settings, such as those of fesetround, change no result and are left as they were. */

#ifndef LUISA_H
#define LUISA_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Errors are negative. A later release may add some. */
typedef int luisa_status;
enum {
    LUISA_OK = 0,
    LUISA_END = 1,             /* a stream is complete */
    LUISA_INVALID = -1,        /* an argument or an option is not valid */
    LUISA_NOT_COMPRESSED = -2, /* the input is in no known format */
    LUISA_FOREIGN = -3,        /* it belongs to another compressor */
    LUISA_ENCRYPTED = -4,      /* it must be decrypted first, with age or the luisa command */
    LUISA_TRUNCATED = -5,
    LUISA_DAMAGED = -6,
    LUISA_TRAILING_DATA = -7,  /* all of it decoded, but other bytes follow */
    LUISA_NEWER = -8,          /* a later release made it */
    LUISA_PATCH = -9,          /* it is a patch, which this interface does not read */
    LUISA_MEMORY = -10,        /* it needs more than LUISA_MEMORY_LIMIT allows */
    LUISA_TOO_LONG = -11,      /* the result would be longer than LUISA_OUTPUT_LIMIT allows */
    LUISA_INTERNAL = -12,      /* a fault in luisa */
    LUISA_DICTIONARY = -13     /* it needs a dictionary, and the options have none or another */
};

/* Such as "1.3.0". */
const char *luisa_version(void);
/* What a status means. The text lasts for ever. */
const char *luisa_status_message(luisa_status status);
/* More about the latest error on this thread. The text lasts until the next one there. */
const char *luisa_last_error(void);

/* Options. A call or a stream copies what it needs of them. */

typedef struct luisa_options luisa_options;
typedef int luisa_setting;
enum {
    LUISA_LEVEL = 0,        /* 1 to 9; by default 6 */
    LUISA_THREADS = 1,      /* by default, and for 0, one for each core */
    LUISA_MEMORY_LIMIT = 2, /* in bytes; by default half of the machine's */
    LUISA_BLOCK_SIZE = 3,   /* in bytes; by default, and for 0, the level's */
    LUISA_PARITY = 4,       /* repair data, in percent; by default 0 */
    LUISA_OUTPUT_LIMIT = 5, /* the most that a one-shot decompression may give; by default LUISA_MEMORY_LIMIT */
    LUISA_FAST_DECODE = 6   /* 1 for the command's --fast-decode, which needs the method auto; by default 0 */
};

luisa_options *luisa_options_new(void);
void luisa_options_free(luisa_options *options);
luisa_status luisa_options_set(luisa_options *options, luisa_setting setting, uint64_t value);
/* As the command's -m takes it, such as "ppmc:order=4". */
luisa_status luisa_options_set_method(luisa_options *options, const char *spec);

/* Dictionaries, for short messages. Load one once. Any number of threads may use it at the same time. */

typedef struct luisa_dictionary luisa_dictionary;

/* Copies the bytes of a dictionary's file, which is one that luisa --train made, or any other of up to 8 MiB. */
luisa_status luisa_dictionary_new(const void *data, size_t len, luisa_dictionary **dictionary);
/* Options and streams that have the dictionary keep it for as long as they need it. */
void luisa_dictionary_free(luisa_dictionary *dictionary);
/* For compressing and for decompressing. A null dictionary means none. */
luisa_status luisa_options_set_dictionary(luisa_options *options, const luisa_dictionary *dictionary);

/* One-shot calls. Each fills in a buffer, which is empty after an error, and which the caller frees. */

typedef struct {
    uint8_t *data;
    size_t len;
} luisa_buffer;

/* Leaves it empty, so a second call does nothing. */
void luisa_buffer_free(luisa_buffer *buffer);

luisa_status luisa_compress(const void *data, size_t len, const luisa_options *options, luisa_buffer *out);
luisa_status luisa_decompress(const void *data, size_t len, const luisa_options *options, luisa_buffer *out);
/* The original bytes from start up to end, or as many as there are. It touches only the blocks that hold them, so
 * data may well be a mapped file. */
luisa_status luisa_decompress_range(const void *data, size_t len, uint64_t start, uint64_t end,
                                    const luisa_options *options, luisa_buffer *out);
/* The length of the original, from the headers. */
luisa_status luisa_original_size(const void *data, size_t len, uint64_t *size);

/* Streams. */

typedef struct luisa_stream luisa_stream;
/* A call moves each pointer past what it has used, and lessens its length. */
typedef struct {
    const uint8_t *in;
    size_t in_len;
    uint8_t *out;
    size_t out_len;
} luisa_io;

luisa_status luisa_encoder_new(const luisa_options *options, luisa_stream **stream);
luisa_status luisa_decoder_new(const luisa_options *options, luisa_stream **stream);
/* Works until the input is used up or the output is full, and then gives LUISA_OK. Once no input follows this, set
 * is_last, and call it until it gives LUISA_END. After an error, every call gives that again.
 *
 * Bytes decoded from .lsa data have passed their check, even if an error comes with them. gzip and zlib data has its
 * check at the end, so trust its bytes only after LUISA_END. .Z data has no check. */
luisa_status luisa_stream_run(luisa_stream *stream, luisa_io *io, int is_last);
void luisa_stream_free(luisa_stream *stream);

#ifdef __cplusplus
}
#endif

#endif
