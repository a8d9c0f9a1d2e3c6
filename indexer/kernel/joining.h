/* Puts together the words that tags cut. scanning/joining.py has the rule. */

#ifndef JOINING_H
#define JOINING_H

#include "words.h"

typedef struct {
    int64_t reach;
    Buffer cuts, forms;
    int64_t cuts_dropped, forms_dropped;
    Buffer loose; /* The last text's last word, if the next text could go on with it. */
    int64_t loose_node, loose_number;
} Joiner;

/* What the joiner notes of an open element. All zeros is a new one. */
typedef struct {
    bool is_mixed;
    int64_t last_cut; /* The serial number, from 1, of the last cut that waits for its own text. */
} Mixing;

/* The element has text other than white space at `position`. */
void note_own_text(Joiner *joiner, Mixing *element, int64_t position);

/* Takes the text node whose words have just been added to `run`, from `number` on. `lca` holds it
   and the text before it, and is NULL if no element does. */
void join_text(Joiner *joiner, const WordRun *run, Loose loose, int64_t number, int64_t node, Mixing *lca);

/* Adds the words to `run` that nothing from the position `scanned` on can change. */
void take_joined(Joiner *joiner, WordRun *run, int64_t scanned, Buffer *scratch);

#endif
