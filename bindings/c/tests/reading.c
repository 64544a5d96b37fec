/* Every way of reading, on every kind of file. */
#include "check.h"

#include <pthread.h>

enum { KEYS = 600, ASKED = 2 * KEYS, ROOM = 96 };

/* Keys from KEYS on are absent. Key 0 and value 1 are empty. */
static char keys[ASKED][ROOM], values[KEYS][ROOM];

static void make_records(void) {
    for (int n = 0; n < ASKED; n++) {
        snprintf(keys[n], ROOM, n == 0 ? "" : "%d", n);
    }
    for (int n = 0; n < KEYS; n++) {
        snprintf(values[n], ROOM, n == 1 ? "" : "the quick brown fox jumps over lazy dog %d", n);
    }
}

static void check_batch(const cbg_bytes *answers) {
    for (int n = 0; n < KEYS; n++) {
        CHECK(equals(answers[n].data, answers[n].len, values[n]));
        CHECK(answers[KEYS + n].data == NULL && answers[KEYS + n].len == 0);
    }
}

static void *look_everything_up(void *shared) {
    const cbg_index *index = shared;
    cbg_buffer *buffer;
    cbg_bytes asked[ASKED], answers[ASKED];
    const uint8_t *value;
    size_t len;
    OK(cbg_buffer_new(&buffer));
    for (int n = 0; n < ASKED; n++) {
        cbg_status status = n < KEYS ? CBG_OK : CBG_ABSENT;
        CHECK(cbg_contains(index, S(keys[n])) == status);
        CHECK(cbg_find(index, S(keys[n]), buffer, &value, &len) == status);
        CHECK(n < KEYS ? equals(value, len, values[n]) : value == NULL);
        asked[n] = (cbg_bytes){S(keys[n])};
    }
    asked[0].data = NULL;
    OK(cbg_find_many(index, asked, ASKED, buffer, answers));
    check_batch(answers);
    OK(cbg_find_many(index, NULL, 0, buffer, NULL));
    cbg_buffer_free(buffer);

    if (info_of(index).compressed) {
        FAILS(cbg_get(index, S("7"), &value, &len), CBG_ERROR_COMPRESSED, "cbg_find");
        FAILS(cbg_get_many(index, asked, ASKED, answers), CBG_ERROR_COMPRESSED, "text.cbg");
        CHECK(answers[7].data == NULL);
        return NULL;
    }
    for (int n = 0; n < ASKED; n++) {
        CHECK(has(index, keys[n], n < KEYS ? values[n] : NULL));
    }
    OK(cbg_get_many(index, asked, ASKED, answers));
    check_batch(answers);
    return NULL;
}

static void text_reads_back_on_two_threads(cbg_build_options options) {
    options.key_type = options.value_type = CBG_TYPE_TEXT;
    cbg_builder *builder = new_builder(&options);
    for (int n = 0; n < KEYS; n++) {
        OK(cbg_builder_insert(builder, S(keys[n]), S(values[n])));
    }
    FAILS(cbg_builder_insert(builder, S("\xff"), S("")), CBG_ERROR_WRONG_TYPE, "UTF-8");
    cbg_index *index = finish_and_open(builder, "text.cbg");
    OK(cbg_verify(index));
    cbg_info info = info_of(index);
    CHECK(info.keys == KEYS && info.file_bytes > 0 && !info.multi_valued);
    CHECK(info.key_type == CBG_TYPE_TEXT && info.value_type == CBG_TYPE_TEXT);
    CHECK(info.layout == options.layout && info.compressed == options.compress);
    CHECK(info.read_write == options.read_write);

    pthread_t other;
    CHECK(pthread_create(&other, NULL, look_everything_up, index) == 0);
    look_everything_up(index);
    CHECK(pthread_join(other, NULL) == 0);

    cbg_iter *iter;
    OK(cbg_iter_records(index, &iter));
    /* The iterator outlives its index. */
    cbg_close(index);
    char seen[KEYS] = {0};
    const uint8_t *key, *value;
    size_t key_len, len;
    for (int count = 0; count < KEYS; count++) {
        char text[ROOM] = {0};
        OK(cbg_iter_next(iter, &key, &key_len, &value, &len));
        int n = atoi(memcpy(text, key, key_len));
        CHECK(equals(key, key_len, keys[n]) && equals(value, len, values[n]) && !seen[n]);
        seen[n] = 1;
    }
    for (int again = 0; again < 2; again++) {
        CHECK(cbg_iter_next(iter, &key, &key_len, &value, &len) == CBG_ABSENT && key == NULL);
    }
    cbg_iter_free(iter);
}

static void a_keys_values_come_in_order(cbg_build_options options) {
    options.duplicates = CBG_DUPLICATES_ALL;
    cbg_builder *builder = new_builder(&options);
    for (int n = 0; n < KEYS; n++) {
        OK(cbg_builder_insert(builder, S(keys[n % 3]), S(values[n])));
    }
    cbg_index *index = finish_and_open(builder, "lists.cbg");
    CHECK(info_of(index).multi_valued && info_of(index).keys == 3);
    cbg_iter *iter;
    const uint8_t *key, *value;
    size_t key_len, len;
    char asked[] = "1";
    OK(cbg_iter_values(index, S(asked), &iter));
    /* The iterator has its own copy. */
    memset(asked, '?', 1);
    for (int n = 1; n < KEYS; n += 3) {
        OK(cbg_iter_next(iter, &key, &key_len, &value, &len));
        CHECK(equals(key, key_len, "1") && equals(value, len, values[n]));
    }
    CHECK(cbg_iter_next(iter, &key, &key_len, &value, &len) == CBG_ABSENT);
    cbg_iter_free(iter);
    OK(cbg_iter_values(index, S("stone"), &iter));
    CHECK(cbg_iter_next(iter, &key, &key_len, &value, &len) == CBG_ABSENT);
    cbg_iter_free(iter);
    cbg_close(index);
}

static void numbers_keep_their_width(cbg_build_options options, uint32_t key_type, size_t width,
                                     uint32_t value_type, size_t value_width) {
    options.key_type = key_type;
    options.value_type = value_type;
    cbg_builder *builder = new_builder(&options);
    uint8_t numbers[ASKED][8];
    cbg_bytes asked[ASKED], answers[ASKED];
    for (int n = 0; n < ASKED; n++) {
        cbg_encode_uint(numbers[n], 8, (uint64_t)n);
        asked[n] = (cbg_bytes){numbers[n], width};
    }
    for (int n = 0; n < KEYS; n++) {
        OK(cbg_builder_insert(builder, numbers[n], width, numbers[n + 1], value_width));
    }
    FAILS(cbg_builder_insert(builder, "ab", 2, numbers[0], value_width), CBG_ERROR_WRONG_TYPE, "2");
    cbg_index *index = finish_and_open(builder, "numbers.cbg");
    CHECK(info_of(index).key_type == key_type && info_of(index).value_type == value_type);

    OK(cbg_get_many(index, asked, ASKED, answers));
    const uint8_t *value;
    size_t len;
    for (int n = 0; n < KEYS; n++) {
        OK(cbg_get(index, numbers[n], width, &value, &len));
        CHECK(len == value_width && cbg_decode_uint(value, len) == (len ? (uint64_t)n + 1 : 0));
        CHECK(answers[n].data && answers[n].len == len && !memcmp(answers[n].data, value, len));
        CHECK(answers[KEYS + n].data == NULL);
        CHECK(cbg_get(index, numbers[KEYS + n], width, &value, &len) == CBG_ABSENT);
        CHECK(value == NULL && len == 0);
    }
    FAILS(cbg_get(index, NULL, width, &value, &len), CBG_ERROR_ARGUMENT, "`key`");
    FAILS(cbg_get(index, numbers[1], width, NULL, &len), CBG_ERROR_ARGUMENT, "`value`");
    FAILS(cbg_get(index, numbers[1], width, &value, NULL), CBG_ERROR_ARGUMENT, "`value_len`");
    cbg_iter *iter;
    asked[KEYS].len = 12 - width;
    FAILS(cbg_get(index, numbers[1], 12 - width, &value, &len), CBG_ERROR_WRONG_TYPE, "width");
    FAILS(cbg_get(index, numbers[1], width - 1, &value, &len), CBG_ERROR_WRONG_TYPE, "width");
    FAILS(cbg_get(index, "123456789", width + 1, &value, &len), CBG_ERROR_WRONG_TYPE, "width");
    FAILS(cbg_get(index, numbers[1], SIZE_MAX, &value, &len), CBG_ERROR_ARGUMENT, "length");
    FAILS(cbg_contains(index, numbers[1], 12 - width), CBG_ERROR_WRONG_TYPE, "width");
    FAILS(cbg_iter_values(index, numbers[1], 12 - width, &iter), CBG_ERROR_WRONG_TYPE, "width");
    FAILS(cbg_get_many(index, asked, ASKED, answers), CBG_ERROR_WRONG_TYPE, "width");
    cbg_close(index);
}

static void every_open_option_gives_the_same_answer(void) {
    cbg_close(one_apple("apple.cbg", "red"));
    for (uint32_t preload = CBG_PRELOAD_NOTHING; preload <= CBG_PRELOAD_EVERYTHING; preload++) {
        cbg_open_options options = CBG_OPEN_OPTIONS_INIT;
        options.preload = preload;
        options.check_pages = options.huge_pages = preload % 2;
        options.read_ahead = options.lock_in_memory = preload / 2;
        cbg_index *index;
        OK(cbg_open("apple.cbg", &options, &index));
        CHECK(has(index, "apple", "red"));
        cbg_close(index);
    }
}

int main(void) {
    make_records();
    CHECK(cbg_decode_uint((const uint8_t[]){1, 2, 3, 4, 5, 6, 7, 0x88}, 8) == UINT64_C(0x8807060504030201));
    for (uint32_t layout = CBG_LAYOUT_CBG; layout <= CBG_LAYOUT_DIRECT; layout++) {
        cbg_build_options options = CBG_BUILD_OPTIONS_INIT;
        options.layout = layout;
        numbers_keep_their_width(options, CBG_TYPE_U64, 8, CBG_TYPE_U64, 8);
        numbers_keep_their_width(options, CBG_TYPE_I64, 8, CBG_TYPE_F64, 8);
        numbers_keep_their_width(options, CBG_TYPE_U32, 4, CBG_TYPE_NOTHING, 0);
        for (options.compress = 0; options.compress <= 1; options.compress++) {
            options.expect = options.compress ? CBG_EXPECT_MISSES : CBG_EXPECT_HITS;
            text_reads_back_on_two_threads(options);
            a_keys_values_come_in_order(options);
        }
    }
    cbg_build_options options = CBG_BUILD_OPTIONS_INIT;
    options.read_write = 1;
    text_reads_back_on_two_threads(options);
    every_open_option_gives_the_same_answer();
    return EXIT_SUCCESS;
}
