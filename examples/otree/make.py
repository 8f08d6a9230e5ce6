"""Write entry.csv: an entry game for three firms, simulated from a known graph and saved as oTree exports an app.

Firm 2 stays out when it expects firm 1 to enter, and firm 3 follows firm 2. The first session is a demo, and the last
was stopped after six rounds. Most of oTree's columns of bookkeeping are left out.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

SESSIONS, ROUNDS, GROUPS, FIRMS = 31, 10, 4, 3

rng = np.random.default_rng(0)
session, period, group = np.indices((SESSIONS, ROUNDS, GROUPS)).reshape(3, -1)
cost = rng.integers(1, 21, (len(session), FIRMS))
own = (10.5 - cost) / 4
first = expit(own[:, 0])
second = expit(own[:, 1] - 3 * (first - 0.5))
third = expit(own[:, 2] + 3 * (second - 0.5))
enter = rng.random(cost.shape) < np.c_[first, second, third]
was_played = (session < SESSIONS - 1) | (period < 6)

rows = pd.DataFrame(
    {
        "participant.id_in_session": (FIRMS * group[:, None] + np.arange(1, FIRMS + 1)).ravel(),
        "participant._is_bot": 0,
        "participant.visited": 1,
        "player.id_in_group": np.tile(np.arange(1, FIRMS + 1), len(session)),
        "player.payoff": (enter * (20 - cost) * was_played[:, None]).ravel(),
        "player.cost": cost.ravel(),
        "player.enter": pd.Series(enter.ravel(), dtype="Int64").where(was_played.repeat(FIRMS)),
        "group.id_in_subsession": group.repeat(FIRMS) + 1,
        "subsession.round_number": period.repeat(FIRMS) + 1,
        "session.code": [f"s{k:02}" for k in session.repeat(FIRMS)],
        "session.is_demo": (session.repeat(FIRMS) == 0).astype(int),
    }
)
rows.to_csv(Path(__file__).with_name("entry.csv"), index=False, lineterminator="\n")
