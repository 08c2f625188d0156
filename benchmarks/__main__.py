"""`python -m benchmarks [NAME ...]`: run the benchmarks and print a Markdown table."""

import importlib
import pkgutil
import sys

import benchmarks


def main() -> None:
    names = sys.argv[1:] or [
        module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name[0] != "_"
    ]
    print("| Work | Figure | Target | Detail |\n|---|---|---|---|")
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        for row in module.run() if hasattr(module, "run") else []:
            verdict = ""
            if row.target is not None:
                verdict = f"≤ {row.target:g}, {'met' if row.figure <= row.target else 'MISSED'}"
            print(f"| {row.work} | {row.figure:.3g} | {verdict} | {row.detail} |", flush=True)


if __name__ == "__main__":
    main()
