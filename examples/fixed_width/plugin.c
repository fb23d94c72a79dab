/* A connector in plain C, for records as old reporting systems write them, with nothing between the fields: a date
 * as YYYYMMDD, and then a count in six characters, which are blank if it is missing. */
#define _DEFAULT_SOURCE /* for getline and timegm */
#include <epipipe/plugin.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { DATE_WIDTH = 8, COUNT_WIDTH = 6 };
enum { DATES, COUNTS, FILES, LINES, COLUMNS };

typedef struct {
  double* cells[COLUMNS];
  size_t count, room;
} Rows;

static int32_t refuse(const epi_job* job, uint32_t line, const char* code, const char* headline, const char* help) {
  const epi_message message = {sizeof message, EPI_ERROR, code, headline, help, NULL, job->file, line, 0, 0};
  job->say(job, &message);
  return EPI_BAD_INPUT;
}

/* Digits after any spaces: NaN if there are only spaces, and -1 if there is anything else. */
static double number_in(const char* field, size_t width) {
  double value = NAN;
  for (size_t i = 0; i < width; ++i) {
    if (field[i] == ' ' && isnan(value)) continue;
    if (field[i] < '0' || field[i] > '9') return -1;
    value = (isnan(value) ? 0 : 10 * value) + (field[i] - '0');
  }
  return value;
}

/* Days from 1970-01-01, or NaN if there is no such day. */
static double date_in(const char* field) {
  const double digits = number_in(field, DATE_WIDTH);
  if (!(digits >= 10000000)) return NAN;
  const int year = (int)digits / 10000, month = (int)digits / 100 % 100, day = (int)digits % 100;
  struct tm parts = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
  const time_t seconds = timegm(&parts); /* it turns 30 February into a day of March */
  return parts.tm_mon == month - 1 && parts.tm_mday == day ? (double)seconds / 86400 : NAN;
}

/* 0 if there is no memory. */
static int append(Rows* rows, const double row[COLUMNS]) {
  const int is_full = rows->count == rows->room;
  if (is_full) rows->room = 2 * rows->room + 64;
  for (int i = 0; i < COLUMNS; ++i) {
    double* cells = is_full ? realloc(rows->cells[i], rows->room * sizeof(double)) : rows->cells[i];
    if (cells == NULL) return 0;
    rows->cells[i] = cells;
    cells[rows->count] = row[i];
  }
  ++rows->count;
  return 1;
}

static int32_t read_record(const epi_job* job, const char* text, uint32_t line, Rows* rows) {
  const size_t length = strcspn(text, "\r\n");
  if (length == 0 || text[0] == '#') return EPI_OK;
  /* Editors drop the blanks of a missing count. */
  if (length != DATE_WIDTH && length != DATE_WIDTH + COUNT_WIDTH) {
    return refuse(job, line, "invalid-record", "this record does not have 14 characters", "see if the file was cut");
  }
  const double row[COLUMNS] = {date_in(text), number_in(text + DATE_WIDTH, length - DATE_WIDTH), 0, line};
  if (isnan(row[DATES]) || row[COUNTS] < 0) {
    return refuse(job, line, "invalid-record", "this is no date and count", "write them as `20240301    21`");
  }
  return append(rows, row) ? EPI_OK : EPI_FAILED;
}

/* epipipe has checked the options and filled in their defaults. */
static const char* text_option(const epi_job* job, const char* name) {
  size_t i = 0;
  while (strcmp(job->options->keys[i], name) != 0) ++i;
  return job->options->items[i]->text;
}

/* With the hidden columns `_file` and `_line`, an error in any later step can name a row's place. */
static void emit(const epi_job* job, const Rows* rows) {
  const epi_column columns[COLUMNS] = {
      {sizeof(epi_column), "date", EPI_DATE, rows->cells[DATES], 0, NULL},
      {sizeof(epi_column), text_option(job, "column"), EPI_NUMBER, rows->cells[COUNTS], 0, NULL},
      {sizeof(epi_column), "_file", EPI_TEXT, rows->cells[FILES], 1, &job->file},
      {sizeof(epi_column), "_line", EPI_NUMBER, rows->cells[LINES], 0, NULL}};
  const epi_column* const pointers[COLUMNS] = {columns, columns + 1, columns + 2, columns + 3};
  const epi_table table = {sizeof table, rows->count, COLUMNS, pointers};
  job->emit_table(job, "table", &table); /* it is copied at once */
}

static int32_t run(const void* self, const epi_job* job) {
  (void)self;
  FILE* file = fopen(job->file, "r");
  if (file == NULL) return refuse(job, 0, "unreadable-file", strerror(errno), "check the file's permissions");
  Rows rows = {{NULL}, 0, 0};
  char* text = NULL;
  size_t room = 0;
  int32_t status = EPI_OK;
  for (uint32_t line = 1; status == EPI_OK && getline(&text, &room, file) >= 0; ++line) {
    status = job->cancelled(job) ? EPI_FAILED : read_record(job, text, line, &rows);
  }
  if (status == EPI_OK && !feof(file)) status = refuse(job, 0, "unreadable-file", strerror(errno), NULL);
  if (status == EPI_OK && rows.count == 0) status = refuse(job, 0, "invalid-record", "the file has no record", NULL);
  if (status == EPI_OK) emit(job, &rows);
  for (int i = 0; i < COLUMNS; ++i) free(rows.cells[i]);
  free(text);
  fclose(file);
  return status;
}

const epi_plugin* epipipe_plugin(void) {
  static const epi_option column = {.size = sizeof column,
                                    .name = "column",
                                    .type = EPI_OPTION_TEXT,
                                    .fallback = "\"cases\"",
                                    .help = "What to call the counts"};
  static const epi_option* const options[] = {&column};
  static const epi_component connector = {.size = sizeof connector,
                                          .kind = EPI_CONNECTOR,
                                          .name = "fixed_width",
                                          .help = "Reads records of a date and a count in fixed columns",
                                          .option_count = 1,
                                          .options = options,
                                          .run = run};
  static const epi_component* const components[] = {&connector};
  static const epi_plugin plugin = {sizeof plugin, EPI_INTERFACE_VERSION, "fixed_width", "1.0", 1, components, NULL};
  return &plugin;
}
