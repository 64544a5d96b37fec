/* Bad arguments, bad files, and programs built with another release's header. */
#include "check.h"

#include <pthread.h>

#define NULL_IS_REFUSED(call, name) FAILS(call, CBG_ERROR_ARGUMENT, "`" name "` is NULL")

static void null_is_an_error_in_reading(cbg_index *index) {
    const uint8_t *key, *value = (const uint8_t *)"stale";
    size_t key_len, len = 5;
    cbg_index *other = index;
    cbg_reader *reader;
    cbg_buffer *buffer;
    cbg_iter *iter;
    cbg_info info = CBG_INFO_INIT;
    cbg_bytes asked = {S("apple")}, hollow = {NULL, 1}, answer;

    NULL_IS_REFUSED(cbg_open(NULL, NULL, &other), "path");
    CHECK(other == NULL);
    NULL_IS_REFUSED(cbg_open("apple.cbg", NULL, NULL), "index");
    NULL_IS_REFUSED(cbg_get(NULL, S("apple"), &value, &len), "index");
    CHECK(value == NULL && len == 0);
    NULL_IS_REFUSED(cbg_get(index, NULL, 5, &value, &len), "key");
    NULL_IS_REFUSED(cbg_get(index, S("apple"), NULL, &len), "value");
    NULL_IS_REFUSED(cbg_get(index, S("apple"), &value, NULL), "value_len");
    FAILS(cbg_get(index, "apple", SIZE_MAX, &value, &len), CBG_ERROR_ARGUMENT, "length of `key`");
    FAILS(cbg_get(index, "apple", SIZE_MAX / 2 + 1, &value, &len), CBG_ERROR_ARGUMENT, "length");
    NULL_IS_REFUSED(cbg_contains(NULL, S("apple")), "index");
    NULL_IS_REFUSED(cbg_contains(index, NULL, 5), "key");
    NULL_IS_REFUSED(cbg_get_many(NULL, &asked, 1, &answer), "index");
    NULL_IS_REFUSED(cbg_get_many(index, NULL, 1, &answer), "keys");
    NULL_IS_REFUSED(cbg_get_many(index, &hollow, 1, &answer), "keys[i].data");
    NULL_IS_REFUSED(cbg_get_many(index, &asked, 1, NULL), "values");
    FAILS(cbg_get_many(index, &asked, SIZE_MAX, &answer), CBG_ERROR_ARGUMENT, "length");
    NULL_IS_REFUSED(cbg_get_info(NULL, &info), "index");
    NULL_IS_REFUSED(cbg_get_info(index, NULL), "info");
    NULL_IS_REFUSED(cbg_verify(NULL), "index");

    NULL_IS_REFUSED(cbg_buffer_new(NULL), "buffer");
    OK(cbg_buffer_new(&buffer));
    NULL_IS_REFUSED(cbg_find(NULL, S("apple"), buffer, &value, &len), "index");
    NULL_IS_REFUSED(cbg_find(index, NULL, 5, buffer, &value, &len), "key");
    NULL_IS_REFUSED(cbg_find(index, S("apple"), NULL, &value, &len), "buffer");
    NULL_IS_REFUSED(cbg_find_many(index, &asked, 1, NULL, &answer), "buffer");
    cbg_buffer_free(buffer);

    NULL_IS_REFUSED(cbg_iter_records(NULL, &iter), "index");
    NULL_IS_REFUSED(cbg_iter_records(index, NULL), "iter");
    NULL_IS_REFUSED(cbg_iter_values(NULL, S("apple"), &iter), "index");
    NULL_IS_REFUSED(cbg_iter_values(index, NULL, 5, &iter), "key");
    NULL_IS_REFUSED(cbg_iter_next(NULL, &key, &key_len, &value, &len), "iter");
    OK(cbg_iter_records(index, &iter));
    NULL_IS_REFUSED(cbg_iter_next(iter, NULL, &key_len, &value, &len), "key");
    NULL_IS_REFUSED(cbg_iter_next(iter, &key, &key_len, &value, NULL), "value_len");
    /* A refused call skips no record. */
    OK(cbg_iter_next(iter, &key, &key_len, &value, &len));
    cbg_iter_free(iter);

    NULL_IS_REFUSED(cbg_reader_open(NULL, NULL, &reader), "path");
    NULL_IS_REFUSED(cbg_reader_open("apple.cbg", NULL, NULL), "reader");
    NULL_IS_REFUSED(cbg_reader_read(NULL, &other), "reader");
}

static void null_is_an_error_in_writing(void) {
    const uint8_t *value;
    size_t len;
    cbg_writer *writer;
    cbg_txn *txn;
    cbg_builder *builder = new_builder(NULL);
    NULL_IS_REFUSED(cbg_builder_new(NULL, NULL), "builder");
    NULL_IS_REFUSED(cbg_builder_insert(NULL, S("a"), S("b")), "builder");
    NULL_IS_REFUSED(cbg_builder_insert(builder, NULL, 1, S("b")), "key");
    NULL_IS_REFUSED(cbg_builder_insert(builder, S("a"), NULL, 1), "value");
    NULL_IS_REFUSED(cbg_builder_finish(NULL, "none.cbg"), "builder");
    NULL_IS_REFUSED(cbg_builder_finish(builder, NULL), "path");

    cbg_writer_options options = CBG_WRITER_OPTIONS_INIT;
    options.create = CBG_CREATE_NEW;
    NULL_IS_REFUSED(cbg_writer_open(NULL, &options, &writer), "path");
    NULL_IS_REFUSED(cbg_writer_open("new.cbg", &options, NULL), "writer");
    OK(cbg_writer_open("new.cbg", &options, &writer));
    NULL_IS_REFUSED(cbg_txn_begin(NULL, &txn), "writer");
    NULL_IS_REFUSED(cbg_txn_begin(writer, NULL), "txn");
    OK(cbg_txn_begin(writer, &txn));
    NULL_IS_REFUSED(cbg_txn_put(NULL, S("a"), S("b")), "txn");
    NULL_IS_REFUSED(cbg_txn_put(txn, NULL, 1, S("b")), "key");
    NULL_IS_REFUSED(cbg_txn_put(txn, S("a"), NULL, 1), "value");
    NULL_IS_REFUSED(cbg_txn_delete(NULL, S("a")), "txn");
    NULL_IS_REFUSED(cbg_txn_delete(txn, NULL, 1), "key");
    NULL_IS_REFUSED(cbg_txn_get(NULL, S("a"), &value, &len), "txn");
    NULL_IS_REFUSED(cbg_txn_get(txn, NULL, 1, &value, &len), "key");
    NULL_IS_REFUSED(cbg_txn_compact(NULL), "txn");
    NULL_IS_REFUSED(cbg_txn_commit(NULL), "txn");
    cbg_txn_rollback(txn);
    OK(cbg_writer_close(writer));
}

static void ending_no_handle_does_nothing(void) {
    cbg_close(NULL);
    cbg_buffer_free(NULL);
    cbg_iter_free(NULL);
    cbg_reader_close(NULL);
    cbg_builder_free(NULL);
    cbg_txn_rollback(NULL);
    OK(cbg_writer_close(NULL));
}

static void bad_options_and_records_are_named(void) {
    cbg_index *index;
    cbg_builder *builder;
    cbg_writer *writer;
    cbg_open_options open = {0};
    FAILS(cbg_open("apple.cbg", &open, &index), CBG_ERROR_ARGUMENT, "CBG_OPEN_OPTIONS_INIT");
    open = (cbg_open_options){.size = sizeof open, .preload = 99};
    FAILS(cbg_open("apple.cbg", &open, &index), CBG_ERROR_ARGUMENT, "`preload` is 99");
    open = (cbg_open_options){.size = sizeof open, .check_pages = 2};
    FAILS(cbg_open("apple.cbg", &open, &index), CBG_ERROR_ARGUMENT, "0 or 1");
    cbg_build_options build = {.size = sizeof build, .load = 1.5};
    FAILS(cbg_builder_new(&build, &builder), CBG_ERROR_ARGUMENT, "load");
    build = (cbg_build_options){.size = sizeof build, .temp_dir = "nowhere"};
    FAILS(cbg_builder_new(&build, &builder), CBG_ERROR_ARGUMENT, "nowhere");
    cbg_writer_options write = {.size = sizeof write, .lock_timeout_ms = -2};
    FAILS(cbg_writer_open("new.cbg", &write, &writer), CBG_ERROR_ARGUMENT, "CBG_NO_WAIT");

    static const char key[1 << 17];
    builder = new_builder(NULL);
    FAILS(cbg_builder_insert(builder, key, sizeof key, S("")), CBG_ERROR_TOO_LONG, "key");
    cbg_builder_free(builder);
}

static void structs_of_older_and_newer_headers_work(const cbg_index *apple) {
    /* On the heap, so that valgrind sees any access beyond them. */
    size_t old_size = offsetof(cbg_open_options, read_ahead);
    size_t *older = calloc(1, old_size);
    CHECK(older);
    *older = old_size;
    cbg_index *index;
    OK(cbg_open("apple.cbg", (const cbg_open_options *)older, &index));
    cbg_close(index);
    free(older);

    struct {
        cbg_open_options known;
        uint64_t added;
    } newer = {CBG_OPEN_OPTIONS_INIT, 0};
    newer.known.size = sizeof newer;
    OK(cbg_open("apple.cbg", &newer.known, &index));
    cbg_close(index);
    newer.added = 1;
    FAILS(cbg_open("apple.cbg", &newer.known, &index), CBG_ERROR_UNSUPPORTED, "newer");

    struct {
        cbg_info known;
        uint64_t added;
    } info = {CBG_INFO_INIT, 7};
    info.known.size = offsetof(cbg_info, file_bytes);
    OK(cbg_get_info(apple, &info.known));
    CHECK(info.known.keys == 1 && info.known.file_bytes == 0 && info.added == 7);
    info.known.size = sizeof info;
    OK(cbg_get_info(apple, &info.known));
    CHECK(info.known.size == sizeof info && info.known.file_bytes > 0 && info.added == 0);
}

static void save(const char *path, const char *bytes, size_t len) {
    FILE *file = fopen(path, "wb");
    CHECK(file && fwrite(bytes, 1, len, file) == len && fclose(file) == 0);
}

static void bad_files_are_named(void) {
    cbg_index *index;
    FAILS(cbg_open("missing.cbg", NULL, &index), CBG_ERROR_NO_FILE, "missing.cbg");
    save("fruit.tsv", S("apple\tred\n"));
    FAILS(cbg_open("fruit.tsv", NULL, &index), CBG_ERROR_NOT_AN_INDEX, "fruit.tsv");
    FAILS(cbg_builder_finish(new_builder(NULL), "no/folder.cbg"), CBG_ERROR_NO_FILE, "folder.cbg");

    static char bytes[1 << 16];
    FILE *file = fopen("apple.cbg", "rb");
    CHECK(file);
    size_t size = fread(bytes, 1, sizeof bytes, file);
    CHECK(fclose(file) == 0);
    for (size_t at = 0; at + 7 <= size; at++) {
        if (memcmp(bytes + at, "crimson", 7) == 0) {
            bytes[at] = 'k';
        }
    }
    save("damaged.cbg", bytes, size);
    cbg_open_options options = CBG_OPEN_OPTIONS_INIT;
    options.check_pages = 1;
    OK(cbg_open("damaged.cbg", &options, &index));
    const uint8_t *value;
    size_t len;
    FAILS(cbg_get(index, S("apple"), &value, &len), CBG_ERROR_DAMAGED, "damaged.cbg");
    FAILS(cbg_verify(index), CBG_ERROR_DAMAGED, "page");
    cbg_close(index);
}

static void *fail_elsewhere(void *unused) {
    CHECK(strcmp(cbg_last_error(), "") == 0);
    NULL_IS_REFUSED(cbg_txn_commit(NULL), "txn");
    return unused;
}

static void each_thread_keeps_its_own_message(void) {
    NULL_IS_REFUSED(cbg_verify(NULL), "index");
    const char *message = cbg_last_error();
    pthread_t other;
    CHECK(pthread_create(&other, NULL, fail_elsewhere, NULL) == 0);
    CHECK(pthread_join(other, NULL) == 0);
    cbg_builder_free(new_builder(NULL));
    CHECK(message == cbg_last_error() && strstr(message, "`index`"));
}

static void fail_at_exit(void) {
    if (cbg_verify(NULL) != CBG_ERROR_ARGUMENT || cbg_last_error()[0] == '\0') {
        abort();
    }
}

int main(void) {
    CHECK(atexit(fail_at_exit) == 0);
    cbg_index *index = one_apple("apple.cbg", "crimson");
    null_is_an_error_in_reading(index);
    null_is_an_error_in_writing();
    ending_no_handle_does_nothing();
    bad_options_and_records_are_named();
    structs_of_older_and_newer_headers_work(index);
    bad_files_are_named();
    each_thread_keeps_its_own_message();
    cbg_close(index);
    return EXIT_SUCCESS;
}
