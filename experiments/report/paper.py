"""The numbers that Wang and So publish, to show beside ours."""

CASES = [(300, 200, 5), (600, 400, 10), (900, 600, 15), (1200, 800, 20)]  # m, n and rank

# Table II: mean seconds at 10 dB and 50% observed, on a 3.0 GHz processor.
SECONDS = {
    "rmf_mm": [22.98, 175.1, 460.7, 855.2],
    "regl1": [0.161, 0.963, 2.233, 5.346],
    "sl_half": [0.663, 2.548, 6.349, 13.30],
    "sl_two_thirds": [0.573, 2.340, 5.852, 11.59],
    "hq_asd": [0.080, 0.372, 0.846, 1.765],
    "rmc_how": [0.027, 0.118, 0.268, 0.532],
    "rmc_hoc": [0.029, 0.136, 0.300, 0.608],
    "rmc_hop06": [0.048, 0.199, 0.425, 0.812],
    "rmc_hop03": [0.050, 0.205, 0.454, 0.864],
}


def paper_seconds(
    method: str, m: int, n: int, rank: int, observed: float, snr_db: float
) -> float | None:
    """The time in Table II, if it has this method and this problem."""
    if method in SECONDS and (m, n, rank) in CASES and (observed, snr_db) == (0.5, 10):
        return SECONDS[method][CASES.index((m, n, rank))]
    return None
