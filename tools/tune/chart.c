// The results as SVG: a panel for each figure, with a bar for each setting's median and a line over
// the range of its runs.
#include "tune.h"

#include <string.h>

enum { LABELS = 170, PANEL = 210, BAR = 130, ROW = 24, TOP = 66, MARGIN = 16, MOST_TITLE = 120 };

// Returns how many letters it printed. Anything but plain ASCII becomes a question mark.
static size_t print_text(FILE *out, const char *words, size_t room) {
    size_t count = 0;
    for (; words[count] && count < room; count++) {
        const unsigned char letter = (unsigned char)words[count];
        if (strchr("<>&", letter))
            fprintf(out, "&#%d;", letter);
        else
            fputc(letter >= ' ' && letter <= '~' ? letter : '?', out);
    }
    return count;
}

static void draw_panel(FILE *out, const trial *done, figure which, const setting *recommended) {
    const int left = LABELS + (int)which * PANEL;
    double most = 1;
    for (const setting *at = done->settings; at < done->settings + done->count; at++)
        if (at->samples[which][done->runs - 1] > most) most = at->samples[which][done->runs - 1];
    fprintf(out, "<text x='%d' y='%d' font-weight='bold'>%s</text>\n", left, TOP - 10,
            figure_names[which]);
    int y = TOP;
    for (const setting *at = done->settings; at < done->settings + done->count; at++, y += ROW) {
        const double middle = median(done, at, which),
                     high = left + at->samples[which][done->runs - 1] / most * BAR;
        fprintf(out, "<rect x='%d' y='%d' width='%.1f' height='16' fill='%s'/>\n", left, y,
                middle / most * BAR,
                at == recommended ? "#e08a1e"
                : at->threads     ? "#6f9fcf"
                                  : "#a5a5a5");
        fprintf(out, "<path d='M%.1f %dH%.1f' stroke='#222'/>\n",
                left + at->samples[which][0] / most * BAR, y + 8, high);
        fprintf(out, "<text x='%.1f' y='%d'>%s</text>\n", high + 5, y + 13,
                describe_figure(which, middle).letters);
    }
}

void draw_chart(FILE *out, const trial *done, const setting *recommended) {
    const int bottom = TOP + (int)done->count * ROW;
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
            "font-family='sans-serif' font-size='13'>\n"
            "<rect width='100%%' height='100%%' fill='white'/>\n<text x='%d' y='26' font-size='15' "
            "font-weight='bold'>",
            LABELS + FIGURES * PANEL, bottom + 36, MARGIN);
    size_t room = MOST_TITLE;
    for (char **word = done->command; *word; word++) {
        room -= print_text(out, *word, room);
        room -= print_text(out, " ", room);
    }
    fputs("</text>\n", out);
    for (size_t i = 0; i < done->count; i++) {
        fprintf(out, "<text x='%d' y='%d'>", MARGIN, TOP + (int)i * ROW + 13);
        print_text(out, describe_setting(&done->settings[i]).letters, MOST_TITLE);
        fputs("</text>\n", out);
    }
    for (figure which = TIME; which < FIGURES; which++) draw_panel(out, done, which, recommended);
    fprintf(out,
            "<text x='%d' y='%d' fill='#555'>Bars are medians of %zu runs, and lines their range. "
            "Shorter is better.%s</text>\n</svg>\n",
            MARGIN, bottom + 20, done->runs, recommended ? " Orange is recommended." : "");
}
