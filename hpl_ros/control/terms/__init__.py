"""A file for each limit, with its rule for the check and its rows for the QP; and one for each cost."""
