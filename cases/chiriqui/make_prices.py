"""Writes synthetic_prices.csv. The real spot prices are not available.

Only the yearly means follow the thesis, which gives average revenues of about 55, 48 and
69 USD/MWh, with daytime peaks and hours at zero. The shapes and the noise are ASSUMED.
"""

from pathlib import Path

import numpy as np
import pandas as pd

MEANS = {2016: 55, 2017: 48, 2018: 69}

hours = pd.date_range("2016-01-01", "2018-12-31 23:00", freq="h")
random = np.random.default_rng(2016)
daytime = np.exp(-(((hours.hour - 13.5) / 5) ** 2)) * np.where(hours.day_of_week < 5, 1, 0.5)
dry_season = 1 + 0.2 * np.cos(2 * np.pi * (hours.day_of_year - 75) / 365)
day_level = np.repeat(random.lognormal(0, 0.15, len(hours) // 24), 24)
price = (0.7 + 0.7 * daytime) * dry_season * day_level * random.lognormal(0, 0.08, len(hours))
surplus_night = np.repeat(random.random(len(hours) // 24) < 0.3, 24) & (hours.month >= 6)
price = pd.Series(np.where(surplus_night & (hours.hour < 6), 0, price), hours)
price *= hours.year.map(MEANS) / price.groupby(hours.year).transform("mean")
price.round(1).rename("synthetic_price").to_csv(
    Path(__file__).with_name("synthetic_prices.csv"),
    index_label="time",
    date_format="%Y-%m-%d %H:%M",
)
