"""Which failures are the user's to mend, and which get one line and no traceback."""


def exit_status(error: Exception) -> int:
    from ..data.errors import InputError
    from ..models.errors import ModelError

    return 2 if isinstance(error, InputError | ModelError) else 1


def is_expected(error: Exception) -> bool:
    from ..models.errors import SolverError

    return exit_status(error) == 2 or isinstance(error, OSError | SolverError | MemoryError)


def is_interrupt(error: BaseException | None) -> bool:
    """Ctrl-C inside Prefect's own code can surface as another error, raised while the interrupt was being handled."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or is_interrupt(error.__context__))
