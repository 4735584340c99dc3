"""The renewal-tree method, which proves bounds on the optimum of the PV string.

**Guarantee.** Whenever the method stops, the optimum lies from `lower` to `upper`, with an
allowance for rounding. Unless it stops at a limit, they differ by at most `tolerance` times the
value. It applies where an intervention renews the belief (`Dynamics.renews`).

**Words.** A *run* is the stretch from one intervention to the next. It ends in a *stop*, in one of
at most two *ways*: by inspecting, or by maintaining all panels uninspected. A *set* is a choice of
panels to maintain. A *root* is a belief from which a run begins, just after that choice. A *rule*
says for each state whether to run on or to stop, and a *plan* is either to run once and then follow
a rule, or to stop now. *Masses* are a belief times the chance and the discount of reaching it.

**Mathematics.** Let W(s, way) be the value of stopping in state s. With r the revenue of one
reading interval, P its transition matrix and d its discount, running from masses m is worth

    R(m) = m . r + sum over readings z of max(R(m_z), max over ways of m_z . W),

where m_z is the part of d m P that gives reading z. This is optimal stopping on a tree of readings.
An inspection shows the state, after which the best set is maintained, so W becomes

    (T W)(s) = -inspection cost + discount ** inspection_time * max over sets of
               (-the set's cost + discount ** its downtime * R(the root that it leads to)),

apart from when the first interval's revenue counts. The optimal W is the fixed point of this
*renewal operator* T. T is monotone and shrinks differences by d, so an underestimate and an
overestimate of T W, for any W, bound the fixed point. Policy iteration brings W close to it.

**Files,** in the order in which to read them:

- `symmetry`: merges the states of interchangeable panels, and lists the roots.
- `chain`: P on those states, and the value of following a rule.
- `renewal`: T, and policy iteration over rules.
- `tree`: bounds on R at one belief.
- `forest`: those bounds at every root that matters, which gives two estimates of T W.
- `bracket`: from estimates of T W to bounds on the optimum.
- `refinement`: the main loop, which grows the trees until the bounds meet.
- `memo`: keeps the values that were solved on demand.
- `lookahead`: a fixed value function, to score agents by when the bounds stay apart.
- `string_pomdp`: the string as a general POMDP, for the solvers of `solvers.point_based`. They
  take over where the renewal breaks.
"""
