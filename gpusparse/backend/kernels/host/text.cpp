// Splits ragged text into fields, which no table reader does, and recognises plain integers.
#include "../prelude.h"

static bool is_line_end(u8 c) { return c == '\n' || c == '\r'; }

// For a quote that is still open at `at`, the end of its line: whether the text is cut short there, or
// the next quote looks like the end of a field that spans lines.
static bool is_unfinished(const u8* text, i64 at, i64 size, u8 quote, const bool* ends_field) {
    if (at + 2 >= size) return true;
    while (at < size && text[at] != quote) ++at;
    return at < size && !ends_field[text[at - 1]] && (at + 1 == size || ends_field[text[at + 1]]);
}

// Fields go to `out` and `field_ends` in Arrow's layout; each line that is no comment adds its
// number and the count of fields so far. Delimiter 0 means runs of blanks. Padding and trailing
// empty fields are dropped. With null outputs it only counts. `totals` gets fields and rows.
// Quote 0 means none. With `stray_quotes`, a field that its quotes do not enclose is plain text.
// Returns the number of a line with a broken quotation, or 0.
HOST_ROUTINE(split_fields, const u8* text, i64 size, u8 delimiter, u8 quote, i32 stray_quotes,
             const bool* starts_comment, u8* out, i64* field_ends, i64* row_ends, i64* row_lines,
             i64* totals) {
    auto is_blank = [=](u8 c) { return (c == ' ' || c == '\t') && c != delimiter; };
    i64 at = 0, written = 0, fields = 0, rows = 0;
    auto in_line = [&] { return at < size && !is_line_end(text[at]); };
    auto skip_blanks = [&] {
        while (at < size && is_blank(text[at])) ++at;
    };
    auto at_separator = [&] { return delimiter ? text[at] == delimiter : is_blank(text[at]); };
    bool ends_field[256];
    for (int c = 0; c < 256; ++c)
        ends_field[c] = is_line_end(c) || (delimiter ? c == delimiter : is_blank(c));
    auto write = [&](u8 c) {
        if (out) out[written] = c;
        ++written;
    };
    for (i64 line = 1; at < size; ++line) {
        skip_blanks();
        const bool comment = at < size && starts_comment[text[at]];
        for (i64 empty = 0; !comment && in_line(); skip_blanks()) {
            const i64 start = written;
            bool quoted = quote && text[at] == quote;
            if (quoted) {
                const i64 opening = at;
                bool closed = false;
                for (++at; in_line(); write(text[at++]))
                    if ((closed = text[at] == quote && (++at == size || text[at] != quote))) break;
                if (closed && delimiter) skip_blanks();
                if (!closed || (in_line() && !at_separator())) {
                    if (!stray_quotes || (!closed && is_unfinished(text, at, size, quote, ends_field)))
                        return line;
                    quoted = false, at = opening, written = start;
                }
            }
            if (!quoted) {
                for (u8 c; at < size && !ends_field[c = text[at]]; ++at) write(c);
                for (i64 last = at - 1; written > start && is_blank(text[last]); --last) --written;
            }
            if (in_line()) ++at;
            if (written == start) {
                ++empty;
                continue;
            }
            for (; empty >= 0; --empty, ++fields)
                if (out) field_ends[fields] = empty ? start : written;
            empty = 0;
        }
        while (in_line()) ++at;
        at += at + 1 < size && text[at] == '\r' && text[at + 1] == '\n' ? 2 : 1;
        if (comment) continue;
        if (out) row_ends[rows] = fields, row_lines[rows] = line;
        ++rows;
    }
    totals[0] = fields, totals[1] = rows;
    return 0;
}

// Sets `other` unless each string is a 64-bit integer in its one plain spelling: 007, +7 and -0
// are names. Values go to `narrow` if it is given, and must then fit it.
KERNEL(parse_integers, const i64* offsets, const u8* text, i32* narrow, i64* wide, i32* other) {
    FOR_EACH(i) {
        i64 at = offsets[i];
        const i64 end = offsets[i + 1];
        const bool negative = at < end && text[at] == '-';
        at += negative;
        bool plain = at < end && end - at <= 19 && (text[at] != '0' || (end - at == 1 && !negative));
        u64 number = 0;
        if (plain && end - at <= 8 && end >= 8) {
            // Eight digits in one word, with no branch on their number. Zeros replace what precedes them.
            u64 word;
            std::memcpy(&word, text + end - 8, 8);
            const u64 digits = (word ^ 0x3030303030303030ull) & ~0ull << 8 * (8 - (end - at));
            plain = !(((digits + 0x7676767676767676ull) | digits) & 0x8080808080808080ull);
            number = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ffull;
            number = (number * 100 + (number >> 16)) & 0x0000ffff0000ffffull;
            number = (number * 10000 + (number >> 32)) & 0xffffffffull;
            at = end;
        }
        for (; plain && at < end; ++at) {
            plain = text[at] >= '0' && text[at] <= '9';
            number = number * 10 + (text[at] - '0');
        }
        const u64 largest = narrow ? 0x3fffffffull : 0x7fffffffffffffffull + negative;  // differences fit too
        if (!plain || number > largest) return shared_store(other, 1);
        const i64 value = (i64)(negative ? 0 - number : number);
        if (narrow)
            narrow[i] = (i32)value;
        else
            wide[i] = value;
    }
}
