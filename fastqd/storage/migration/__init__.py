"""Run files of earlier formats. Each module says what its format held, and converts to the next."""
