"""Running a basin by an operating policy, which gives the value of the water that a step leaves.

1. `stage_model` traces the model's hooks for one step, which dynamic programming calls a stage.
2. `penalties` prices its limits and priorities, and `stage_program` makes a linear program of it.
3. `stage_solver` maximises the step's money plus the value of what it leaves, by a `Policy`.
4. `controller` does that before each step of a simulation, whose allocation then follows it.

`studies.operation` learns the policy, with the same solver.
"""
