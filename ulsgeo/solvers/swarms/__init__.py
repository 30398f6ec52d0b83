"""The solvers that search the decoder's unit cube: `ismpso`, `mopso` and `nsga2`."""
