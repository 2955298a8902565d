"""Studies, each of which solves many times to answer one question.

    sweep          one problem over a line or a grid of inputs; `switches` finds where its best gear changes
    bootstrap      a fit, repeated on resampled data
    closed_loop    a problem solved year after year against a simulated fishery
    evaluation     several management procedures against several operating models
    comparison     several solvers on several problems, scored alike
    generators     invented problems of any size, whose answers are known
    collection     a graded set of such problems, for comparisons

Each but the last has one public function, which `fishopt` exports. Start reading there. An evaluation and a
comparison keep their runs in a `journal`, so that they can be resumed.
"""
