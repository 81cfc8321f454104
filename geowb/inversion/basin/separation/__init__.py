"""Separate the basement's field from that of other sources, such as changes of density in the fill.

The basement and the other sources are both random fields, each a sum of several scales. The size of every scale is
estimated from the gravity and the known depths together. Short waves that a deep basement cannot make show the small
sources; disagreement with the wells shows the broad ones. The basement is then the mean of its posterior. It follows
gravity at the scales where the basement dominates the field, and interpolates the wells at the others.

The work is done with full matrices, on a few hundred stations. `plan` then fits the detail to all of them.
"""
