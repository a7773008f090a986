"""The sizes at which the default solver leaves something out, or works on a sample."""

# The ensemble forms whole tables, so a table must be small, or else full enough.
MAX_SPARSE_CELLS = 10**5
MIN_OBSERVED_FRACTION = 0.05
MAX_SPARSE_SERIES_CELLS = 2 * 10**7  # a sparse series has little but its time to go by,
MAX_SPARSE_SERIES_RATIO = 1000  # so it may have this many cells to a reading
MAX_ENSEMBLE_COLUMNS = 2000  # it also learns several things about each column, one at a time

# Parts whose cost is the square of the number of columns
MAX_COVARIANCE_COLUMNS = 400  # mixture models, neighbours, and the dependence between draws
MAX_AUTOREGRESSION_COLUMNS = 200
MAX_HIDDEN_PARTS = 60  # of categories, whose readings the mixtures predict by hiding them
MAX_CHAINED_COLUMNS = 100  # in the regressions that make draws proper
MAX_EQUATION_COLUMNS = 100
MAX_ORDER_COLUMNS = 30  # more have orders by the thousand
MAX_OPERATIONS = 4e9  # in one pass of a model over the table; a large table gets smaller models

# A long table is learnt from a sample, and predicted in chunks.
SAMPLE_CELLS = 200_000  # in the sample, and in a chunk of a series
MIN_SAMPLE_ROWS, MAX_SAMPLE_ROWS = 1500, 20_000  # in either, whatever their width,
MIN_SAMPLE_PERIODS = 16  # but enough for so many of the longest period
MAX_SIZING_ROWS = 600_000  # the models of the longest tables are sized for so many

# The most rows that a search or a check looks at; more would add time and little else
MAX_TIME_SEARCH_ROWS = 2**17
MAX_CONSTRAINT_ROWS = 20_000
MAX_STATISTIC_ROWS = 5000  # for a quantile, a small regression or a warning
MAX_CLUSTER_ROWS = 4000
MAX_VARIOGRAM_PAIRS = 20_000  # at each lag
MAX_RESIDUALS = 10_000  # that show the shape of their distribution


def count_affordable_cells(n_observations: int, is_series: bool) -> float:
    """Give the most cells of a table with so many observations that may be formed whole.

    Parameters
    ----------
    n_observations : int
    is_series : bool

    Returns
    -------
    float
    """
    most = max(MAX_SPARSE_CELLS, n_observations / MIN_OBSERVED_FRACTION)
    if is_series:
        most = max(most, min(MAX_SPARSE_SERIES_CELLS, n_observations * MAX_SPARSE_SERIES_RATIO))
    return most


def thin(count: int, most: int) -> slice:
    """Take up to ``most`` of ``count`` items at even steps, or all if there are fewer.

    Parameters
    ----------
    count, most : int

    Returns
    -------
    slice
    """
    return slice(None, None, count // most + 1)
