"""Invented Pywr models. pywr_figures.json holds what Pywr 1.31.1 gave for those in `MODELS`."""


def node(name, kind, **keys):
    return {"name": name, "type": kind, **keys}


def parameter(kind, **keys):
    return {"type": kind, **keys}


def model(nodes, *paths, start="2019-12-20", end="2020-03-10", timestep=1, **sections):
    """A path is names between spaces, or one edge as a list."""
    edges = []
    for path in paths:
        names = path.split() if isinstance(path, str) else None
        edges += [path] if names is None else [names[i : i + 2] for i in range(len(names) - 1)]
    steps = {"start": start, "end": end, "timestep": timestep}
    return {"metadata": {}, "timestepper": steps, "nodes": nodes, "edges": edges, **sections}


def probes(parameters, *nodes, paths=(), **keys):
    """Each parameter is the flow of an output of its own name."""
    outputs = [node(name, "Output", max_flow=name + "_", cost=-1) for name in parameters]
    named = {name + "_": each for name, each in parameters.items()}
    routes = [f"well {name}" for name in parameters]
    return model(
        [node("well", "Input"), *outputs, *nodes], *routes, *paths, parameters=named, **keys
    )


def wave(count):
    return [round(5 + (7 * number % 11) / 3, 3) for number in range(count)]


MONTHLY = parameter("MonthlyProfile", values=wave(12))
DAILY = parameter("DailyProfile", values=wave(366))
PROFILES = {
    "monthly": MONTHLY,
    "first": MONTHLY | {"interp_day": "first"},
    "last": MONTHLY | {"interp_day": "last"},
    "weekly": parameter("weeklyprofileparameter", values=wave(52)),
    "daily": DAILY,
    "drawdown": parameter("UniformDrawdownProfile", reset_month=2, reset_day=9, residual_days=4),
    "harmonic": parameter("AnnualHarmonicSeries", mean=4, amplitudes=[2.0, 1.0], phases=[1, 0.3]),
    "radial": parameter("RbfProfile", days_of_year=[1, 120, 250], values=[3, 6, 4]),
    "discount": parameter("DiscountFactor", rate=0.1, base_year=2018),
    "year": parameter("CurrentYearThreshold", threshold=2020, predicate="=", values=[1, 2]),
    "day": parameter("CurrentOrdinalDayThreshold", threshold=737450, predicate=">", values=[1, 2]),
    "median": parameter("Aggregated", agg_func="median", parameters=[MONTHLY, DAILY, 6, 7]),
    "area": parameter("InterpolatedQuadrature", upper_parameter=DAILY, x=[0, 6, 9], y=[1, 3, 2]),
    "table": parameter("Interpolated", parameter=DAILY, x=[0, 6, 7, 9], y=[1, 3, 8, 2]),
    "tariff": parameter("PiecewiseIntegral", parameter=DAILY, x=[5.5, 8], y=[2, 3]),
    "ramp": parameter("Rectifier", value=0.5, min_output=1, max_output=3),
    "logistic": parameter("Logistic", value=0.5, growth_rate=2),
}
LAKE = [
    node("rain", "Catchment", flow=DAILY),
    node("lake", "Storage", max_volume=400, initial_volume_pc=0.93, cost=-1),
    node("town", "Output", max_flow=11.3, cost=-9),
]
CURVES = {"storage_node": "lake", "control_curves": [0.71, 0.33]}
LEVEL = parameter("ControlCurveIndex", **CURVES)
SURVEY = {"node": "lake", "volumes": [0, 90, 200, 310, 400], "values": [1, 4, 6, 7, 9]}
FEEDBACK = {
    "zones": parameter("ControlCurve", **CURVES, values=[3, 2, 1]),
    "slopes": parameter("ControlCurveInterpolated", **CURVES, values=[9, 5, 4, 1]),
    "jumps": parameter(
        "ControlCurvePiecewiseInterpolated", **CURVES, values=[[9, 7], [5, 4], [2, 1]]
    ),
    "indexed": parameter("IndexedArray", index_parameter=LEVEL, params=[MONTHLY, 2, DAILY]),
    "straight": parameter("InterpolatedVolume", **SURVEY),
    "cubic": parameter("InterpolatedVolume", **SURVEY, interp_kwargs={"kind": "cubic"}),
    "low": parameter("StorageThreshold", storage_node="lake", threshold=150, values=[1, 2]),
    "once": parameter(
        "NodeThreshold", node="rain", threshold=8.2, predicate="GT", ratchet=True, values=[1, 2]
    ),
    "yesterday": parameter("Flow", node="rain", initial_value=2),
    "delayed": parameter("FlowDelay", node="rain", days=3, initial_flow=1),
    "mean": parameter("RollingMeanFlowNode", node="rain", timesteps=4, initial_flow=3),
    "short": parameter("Deficit", node="town"),
    "surface": parameter(
        "Polynomial2DStorage",
        storage_node="lake",
        parameter=DAILY,
        use_proportional_volume=True,
        coefficients=[[1, 2], [3, 0.5]],
    ),
    "allowed": parameter("AnnualLicense", node="town", amount=900),
    "turbine": parameter(
        "HydropowerTarget",
        target=parameter("Constant", value=0.3),
        water_elevation_parameter=parameter("InterpolatedVolume", **SURVEY),
        efficiency=0.9,
    ),
}


def licensed(timestep, **stores):
    """Each virtual storage limits a user of its own."""
    nodes = [node("well", "Input")]
    for name, (kind, keys) in stores.items():
        nodes.append(node(f"{name}_user", "Output", max_flow=DAILY, cost=-1))
        keys = {"max_volume": 200, "initial_volume": 140, "nodes": [f"{name}_user"]} | keys
        nodes.append(node(name, f"{kind}VirtualStorage", **keys))
    paths = [f"well {name}_user" for name in stores]
    return model(nodes, *paths, end="2021-03-01", timestep=timestep)


STORES = {
    "once": ("", {"factors": [0.1]}),
    "yearly": ("Annual", {"reset_month": 2, "reset_day": 11, "factors": [0.5]}),
    "restarts": ("Annual", {"reset_to_initial_volume": True, "min_volume": 20}),
    "varies": ("Annual", {"max_volume": MONTHLY, "initial_volume": 3, "initial_volume_pc": 0.5}),
    "summer": ("Seasonal", {"reset_month": 5, "end_month": 9, "end_day": 3}),
    "winter": ("Seasonal", {"reset_month": 11, "end_month": 2, "end_day": 20}),
    "quarterly": ("Monthly", {"months": 3}),
    "late": ("Monthly", {"months": 3, "initial_months": 2}),
    "rolling": ("Rolling", {"days": 42}),
}
RIVER = [node("rain", "Catchment", flow=DAILY), node("sea", "Output", cost=0.1)]


def coupled(first, second):
    models = [{"name": "up", "data": first}, {"name": "down", "data": second}]
    return {"timestepper": first["timestepper"], "models": models}


MODELS = {
    **{
        f"profiles by {step}": probes(PROFILES, end=end, timestep=step)
        for step, end in [
            (1, "2020-03-10"),
            (7, "2021-04-02"),
            ("W", "2021-04-02"),
            ("M", "2021-04-02"),
            ("Y", "2035-04-02"),
            ("6h", "2019-12-29"),
        ]
    },
    "feedback": probes(FEEDBACK, *LAKE, paths=["rain lake town"], end="2020-04-10"),
    "daily licences": licensed(1, **STORES),
    "weekly licences": licensed(7, **STORES),
    "links": model(
        [
            *RIVER,
            node("weir", "River"),
            node("fish", "RiverGauge", mrf=2.5, mrf_cost=-50),
            node("eels", "RiverGauge", mrf=0.5, mrf_cost=-40, cost=1),
            node("leaky", "LossLink", loss_factor=0.25, max_flow=2, cost=1),
            node("slow", "DelayNode", days=2, initial_flow=1),
            node("tariff", "PiecewiseLink", nsteps=2, max_flows=[1, 1.5], costs=[2, 12]),
            node("farm", "Output", max_flow=MONTHLY, cost=-10),
            node("spring", "Discharge", flow=0.7),
        ],
        "rain weir fish slow spring sea",
        "weir eels sea",
        "weir leaky farm",
        "weir tariff farm",
    ),
    "splits": model(
        [
            *RIVER,
            node("fork", "RiverSplit", factors=[3, 1], slot_names=["main", "side"]),
            node("mill", "Output", max_flow=1.6, cost=-5),
            node("north", "Input", cost=1),
            node("south", "Input", cost=2, max_flow=3),
            node("city", "Output", max_flow=DAILY, cost=-9),
            node("blend", "AggregatedNode", nodes=["north", "south"], factors=[MONTHLY, 5]),
            node("cap", "AggregatedNode", nodes=["mill", "city"], flow_weights=[2, 1], max_flow=9),
        ],
        "rain fork",
        ["fork", "sea", "main", None],
        ["fork", "mill", "side", None],
        "north city",
        "south city",
    ),
    "stores outside their limits": model(
        [
            *RIVER,
            node("low", "Storage", max_volume=90, min_volume=50, initial_volume=10, cost=-1),
            node("high", "Reservoir", max_volume=40, initial_volume=70, cost=-2),
            node("town", "Output", max_flow=4, cost=-9),
            node("farm", "Output", max_flow=0.8, cost=-8),
            node("pump", "Link", max_flow=0.3, cost=0.5),
            node("both", "AggregatedStorage", storage_nodes=["low", "high"]),
        ],
        "rain low town",
        "low sea",
        "low pump high farm",
    ),
    "coupled": coupled(
        model(LAKE, "rain lake town"),
        probes(
            {
                "passed": parameter("OtherModelNodeFlow", other_model="up", node="town"),
                "held": parameter("OtherModelNodeStorage", other_model="up", node="lake"),
                "zones": FEEDBACK["slopes"],
            },
            node("lake", "ShadowStorage", other_model="up", node="lake"),
        ),
    ),
}
MODELS["coupled"]["models"][0]["data"]["timestepper"]["end"] = "2020-04-10"
