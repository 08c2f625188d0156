"""Import paths of earlier releases, and the present place of each."""

MOVED = {
    f"drmodel.{module}": f"drmodel.{layer}.{module}"
    for layer, modules in {
        "common": "calendar documents errors files parallel tables text",
        "clearing": "caveats checking payments planning policy reports result",
        "mechanisms": "audit",
        "studies": "backtesting certificate comparison incentives rebates simulation sweeping",
        "output": "charts exports notebook reporting",
    }.items()
    for module in modules.split()
} | {
    f"drmodel.mechanisms.{module}": f"drmodel.mechanisms.released.{module}"
    for module in ("instructed", "two_stage", "posted_price")
}
MOVED["drmodel.studies.backtesting.gaming"] = "drmodel.studies.backtesting.advice.gaming"
