/* check FILE...: tests every function of luisa.h on each file. */

#include <fenv.h>
#include <luisa.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(holds) ((holds) ? (void)0 : fail(__LINE__, #holds))

static void fail(int line, const char *what) {
    fprintf(stderr, "line %d: %s (%s)\n", line, what, luisa_last_error());
    exit(1);
}

typedef struct {
    uint8_t *data;
    size_t len;
} bytes;

static bytes read_file(const char *name) {
    FILE *file = fopen(name, "rb");
    bytes all;
    CHECK(file && !fseek(file, 0, SEEK_END));
    all.len = (size_t)ftell(file);
    all.data = malloc(all.len);
    rewind(file);
    CHECK(fread(all.data, 1, all.len, file) == all.len && !fclose(file));
    return all;
}

static int holds(luisa_buffer *buffer, const uint8_t *data, size_t len) {
    int is_same = buffer->len == len && (!len || !memcmp(buffer->data, data, len));
    luisa_buffer_free(buffer);
    return is_same;
}

/* Each piece has an allocation of exactly its length, which is gone after the call. */
static luisa_status pump(luisa_stream *stream, const uint8_t *data, size_t len, size_t step, bytes *out) {
    luisa_status status = LUISA_OK;
    out->data = malloc(1), out->len = 0;
    while (status == LUISA_OK) {
        size_t given = len < step ? len : step, made;
        uint8_t *in = memcpy(malloc(given), data, given), *room = malloc(step);
        luisa_io io = {in, given, room, step};
        status = luisa_stream_run(stream, &io, given == len);
        CHECK(io.in + io.in_len == in + given && io.out + io.out_len == room + step);
        CHECK(status != LUISA_OK || !io.in_len || !io.out_len);
        data += given - io.in_len, len -= given - io.in_len, made = step - io.out_len;
        out->data = realloc(out->data, out->len + made + 1);
        memcpy(out->data + out->len, room, made);
        out->len += made;
        free(in), free(room);
    }
    CHECK(luisa_stream_run(stream, &(luisa_io){NULL, 0, NULL, 0}, 1) == status);
    luisa_stream_free(stream);
    return status;
}

/* The one-shot decoder gets only the `needed` options. */
static void check_round_trips_with(bytes original, const luisa_options *options, const luisa_options *needed, size_t step) {
    luisa_buffer packed, out;
    luisa_stream *stream;
    bytes streamed;
    uint64_t size;
    CHECK(luisa_compress(original.data, original.len, options, &packed) == LUISA_OK);
    CHECK(luisa_original_size(packed.data, packed.len, &size) == LUISA_OK && size == original.len);
    CHECK(luisa_decompress(packed.data, packed.len, needed, &out) == LUISA_OK && holds(&out, original.data, original.len));
    CHECK(luisa_decompress_range(packed.data, packed.len, size / 3, size + 9, options, &out) == LUISA_OK);
    CHECK(holds(&out, original.data + size / 3, size - size / 3));

    CHECK(luisa_decoder_new(options, &stream) == LUISA_OK);
    CHECK(pump(stream, packed.data, packed.len, step, &streamed) == LUISA_END);
    CHECK(streamed.len == original.len && !memcmp(streamed.data, original.data, original.len));
    free(streamed.data);
    CHECK(luisa_encoder_new(options, &stream) == LUISA_OK);
    CHECK(pump(stream, original.data, original.len, step, &streamed) == LUISA_END);
    CHECK(holds(&packed, streamed.data, streamed.len));
    free(streamed.data);
}

static void check_round_trips(bytes original, const luisa_options *options, size_t step) {
    check_round_trips_with(original, options, NULL, step);
}

static void check_damage(bytes original, luisa_options *options) {
    luisa_buffer packed, out;
    luisa_stream *stream;
    bytes streamed;
    CHECK(luisa_compress(original.data, original.len, options, &packed) == LUISA_OK);
    for (size_t at = 0; at < packed.len; at += 1 + packed.len / 40) {
        luisa_status status;
        CHECK(luisa_decompress(packed.data, at, options, &out) == LUISA_TRUNCATED && !out.data && !out.len);
        packed.data[at] ^= 4;
        CHECK(luisa_decoder_new(options, &stream) == LUISA_OK);
        status = pump(stream, packed.data, packed.len, 999, &streamed);
        CHECK(status < 0 ? status != LUISA_INTERNAL && *luisa_last_error() : streamed.len == original.len);
        CHECK(streamed.len <= original.len && !memcmp(streamed.data, original.data, streamed.len));
        free(streamed.data);
        packed.data[at] ^= 4;
    }
    CHECK(luisa_decompress_range(packed.data, packed.len, 9, 3, options, &out) == LUISA_INVALID);
    CHECK(luisa_options_set(options, LUISA_OUTPUT_LIMIT, original.len - 1) == LUISA_OK);
    CHECK(luisa_decompress(packed.data, packed.len, options, &out) == LUISA_TOO_LONG);
    CHECK(luisa_options_set(options, LUISA_MEMORY_LIMIT, 10) == LUISA_OK);
    CHECK(luisa_decompress(packed.data, packed.len, options, &out) == LUISA_MEMORY);

    /* A stream may be given up at any point. */
    CHECK(luisa_encoder_new(NULL, &stream) == LUISA_OK);
    CHECK(luisa_stream_run(stream, &(luisa_io){original.data, original.len, NULL, 0}, 0) == LUISA_OK);
    luisa_stream_free(stream);
    luisa_buffer_free(&packed), luisa_buffer_free(&packed);
}

static void check_refusals(void) {
    static const struct {
        const char *start;
        luisa_status status;
    } others[] = {
        {"plain words", LUISA_NOT_COMPRESSED},
        {"PK\3\4 a zip", LUISA_FOREIGN},
        {"age-encryption.org/v1\n", LUISA_ENCRYPTED},
        {"\x8CLSA\x2D", LUISA_NEWER},
    };
    luisa_options *options = luisa_options_new();
    luisa_buffer out;
    for (size_t at = 0; at < sizeof others / sizeof *others; at++)
        CHECK(luisa_decompress(others[at].start, strlen(others[at].start), NULL, &out) == others[at].status);
    CHECK(luisa_options_set(options, LUISA_LEVEL, 262) == LUISA_INVALID && strstr(luisa_last_error(), "1 to 9"));
    CHECK(luisa_options_set(options, 99, 1) == LUISA_INVALID && luisa_options_set(NULL, LUISA_LEVEL, 1) == LUISA_INVALID);
    CHECK(luisa_options_set_method(options, "no such") == LUISA_INVALID && luisa_options_set_method(options, NULL) == LUISA_INVALID);
    CHECK(luisa_compress(NULL, 1, NULL, &out) == LUISA_INVALID && luisa_compress("", 0, NULL, NULL) == LUISA_INVALID);
    CHECK(luisa_encoder_new(NULL, NULL) == LUISA_INVALID && luisa_stream_run(NULL, NULL, 0) == LUISA_INVALID);
    CHECK(luisa_compress(NULL, 0, NULL, &out) == LUISA_OK && out.len);
    for (luisa_status status = LUISA_INTERNAL; status <= LUISA_END; status++)
        CHECK(strcmp(luisa_status_message(status), luisa_status_message(99)));
    CHECK(*luisa_version() == '1');
    luisa_buffer_free(&out), luisa_buffer_free(NULL), luisa_stream_free(NULL), luisa_options_free(options);
}

static void check_rounding(bytes original) {
    luisa_options *options = luisa_options_new();
    luisa_buffer usual, upward, out;
    CHECK(luisa_options_set_method(options, "luisa-mix") == LUISA_OK);
    CHECK(luisa_compress(original.data, original.len, options, &usual) == LUISA_OK);
    CHECK(!fesetround(FE_UPWARD));
    CHECK(luisa_compress(original.data, original.len, options, &upward) == LUISA_OK && holds(&upward, usual.data, usual.len));
    CHECK(luisa_decompress(usual.data, usual.len, NULL, &out) == LUISA_OK && holds(&out, original.data, original.len));
    CHECK(fegetround() == FE_UPWARD && !fesetround(FE_TONEAREST));
    luisa_buffer_free(&usual), luisa_options_free(options);
}

static void check_fast_decoding(bytes original) {
    luisa_options *options = luisa_options_new();
    luisa_buffer out;
    CHECK(luisa_options_set(options, LUISA_FAST_DECODE, 2) == LUISA_INVALID);
    CHECK(luisa_options_set(options, LUISA_FAST_DECODE, 1) == LUISA_OK);
    check_round_trips(original, options, 1 << 16);
    CHECK(luisa_options_set_method(options, "ppmc") == LUISA_OK);
    CHECK(luisa_compress(original.data, original.len, options, &out) == LUISA_INVALID);
    CHECK(strstr(luisa_last_error(), "fast decoding"));
    CHECK(luisa_options_set(options, LUISA_FAST_DECODE, 0) == LUISA_OK);
    CHECK(luisa_compress(original.data, original.len, options, &out) == LUISA_OK);
    luisa_buffer_free(&out), luisa_options_free(options);
}

static void check_dictionary(bytes original) {
    luisa_options *options = luisa_options_new();
    luisa_dictionary *dictionary;
    luisa_buffer packed, out;
    size_t len = original.len < 500 ? original.len : 500;
    CHECK(luisa_dictionary_new(NULL, 0, &dictionary) == LUISA_INVALID && !dictionary);
    CHECK(luisa_dictionary_new(original.data, original.len, &dictionary) == LUISA_OK);
    CHECK(luisa_options_set_dictionary(options, dictionary) == LUISA_OK);
    luisa_dictionary_free(dictionary);
    CHECK(luisa_compress(original.data, len, options, &packed) == LUISA_OK && packed.len < 60);
    CHECK(luisa_decompress(packed.data, packed.len, options, &out) == LUISA_OK && holds(&out, original.data, len));
    check_round_trips_with(original, options, options, 500);
    CHECK(luisa_options_set(options, LUISA_OUTPUT_LIMIT, len - 1) == LUISA_OK);
    CHECK(luisa_decompress(packed.data, packed.len, options, &out) == LUISA_TOO_LONG);
    CHECK(luisa_options_set_dictionary(options, NULL) == LUISA_OK);
    CHECK(luisa_decompress(packed.data, packed.len, options, &out) == LUISA_DICTIONARY);
    luisa_buffer_free(&packed), luisa_options_free(options);
}

int main(int count, char **names) {
    CHECK(count > 1);
    check_refusals();
    check_round_trips((bytes){(uint8_t[1]){0}, 0}, NULL, 1);
    while (*++names) {
        bytes original = read_file(*names);
        luisa_options *options = luisa_options_new();
        check_round_trips(original, NULL, 1 << 16);
        check_rounding(original);
        check_fast_decoding(original);
        check_dictionary(original);
        CHECK(luisa_options_set(options, LUISA_BLOCK_SIZE, 3000) == LUISA_OK && luisa_options_set(options, LUISA_LEVEL, 3) == LUISA_OK);
        CHECK(luisa_options_set(options, LUISA_THREADS, 3) == LUISA_OK && luisa_options_set(options, LUISA_PARITY, 5) == LUISA_OK);
        check_round_trips(original, options, 7);
        CHECK(luisa_options_set_method(options, "ppmc:order=2") == LUISA_OK && luisa_options_set(options, LUISA_PARITY, 0) == LUISA_OK);
        check_round_trips(original, options, 500);
        check_damage(original, options);
        luisa_options_free(options);
        free(original.data);
    }
    puts("ok");
    return 0;
}
