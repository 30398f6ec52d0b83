"""The errors and the warning that a user can meet."""


class InputError(ValueError):
    """A file or setting cannot be used. The command line exits with status 2."""


class InfeasibleError(ValueError):
    """No layout meets the constraints, or none was found. The command line exits with status 3."""


class PlanningWarning(UserWarning):
    """Something was assumed, dropped or left unserved, and the run went on."""
