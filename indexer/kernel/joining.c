#include "joining.h"

typedef enum { UNDECIDED, JOINED, APART } Link;

/* Markup between two words that touch. Their forms lie side by side in `Joiner.forms`. */
typedef struct {
    int64_t number, left_node, right_node; /* The number is the left word's. */
    int64_t left_form, right_form, end;
    int64_t earlier; /* The cut before it that waits for the same element. */
    Link link;
} Cut;

void note_own_text(Joiner *joiner, Mixing *element, int64_t position) {
    for (int64_t serial = element->last_cut; serial > joiner->cuts_dropped;) {
        Cut *cut = &ITEMS(Cut, joiner->cuts)[serial - joiner->cuts_dropped - 1];
        cut->link = position - joiner->reach <= cut->right_node ? JOINED : APART;
        serial = cut->earlier;
    }
    *element = (Mixing){.is_mixed = true};
}

static int64_t keep_form(Joiner *joiner, Slice form) {
    append(&joiner->forms, form);
    return joiner->forms_dropped + joiner->forms.size;
}

void join_text(Joiner *joiner, const WordRun *run, Loose loose, int64_t number, int64_t node, Mixing *lca) {
    if (lca && joiner->loose.size && loose.first.size) {
        Cut cut = {number - 1, joiner->loose_node, node, .earlier = lca->last_cut};
        cut.left_form = joiner->forms_dropped + joiner->forms.size;
        cut.right_form = keep_form(joiner, contents(&joiner->loose));
        cut.end = keep_form(joiner, loose.first);
        cut.link = lca->is_mixed ? JOINED : UNDECIDED;
        PUSH(Cut, joiner->cuts) = cut;
        if (!lca->is_mixed) lca->last_cut = joiner->cuts_dropped + COUNT(Cut, joiner->cuts);
    }
    joiner->loose.size = 0;
    append(&joiner->loose, loose.last);
    joiner->loose_node = node;
    joiner->loose_number = next_number(run, false) - 1;
}

static Slice form_between(const Joiner *joiner, int64_t begin, int64_t end) {
    return (Slice){joiner->forms.data + (begin - joiner->forms_dropped), end - begin};
}

static void add_chain(Joiner *joiner, WordRun *run, const Cut *cuts, int32_t count, Buffer *scratch) {
    append(scratch, form_between(joiner, cuts->left_form, cuts->right_form));
    for (int32_t at = 0; at < count; at++)
        append(scratch, form_between(joiner, cuts[at].right_form, cuts[at].end));
    Whole whole = {cuts->number, cuts->left_node, cuts[count - 1].right_node, .span = count + 1};
    add_whole(run, contents(scratch), whole);
    scratch->size = 0;
}

void take_joined(Joiner *joiner, WordRun *run, int64_t scanned, Buffer *scratch) {
    Cut *cuts = ITEMS(Cut, joiner->cuts);
    int64_t count = COUNT(Cut, joiner->cuts), done = 0;
    for (int64_t at = 0; at < count && cuts[at].right_node < scanned - joiner->reach; at++)
        if (cuts[at].link == UNDECIDED) cuts[at].link = APART;
    while (done < count) {
        int64_t stop = done, piece = cuts[done].number;
        while (stop < count && cuts[stop].number == piece && cuts[stop].link == JOINED) stop++, piece++;
        bool may_grow = stop < count ? cuts[stop].number == piece && cuts[stop].link == UNDECIDED
                                     : joiner->loose.size && joiner->loose_number == piece;
        if (may_grow) break;
        if (stop > done) add_chain(joiner, run, cuts + done, stop - done, scratch);
        done = stop > done ? stop : done + 1;
    }
    int64_t forms = done ? cuts[done - 1].end - joiner->forms_dropped : 0;
    buffer_drop(&joiner->forms, forms);
    buffer_drop(&joiner->cuts, done * sizeof(Cut));
    joiner->forms_dropped += forms;
    joiner->cuts_dropped += done;
}
