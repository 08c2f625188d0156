import subprocess
import sys

HEAD = "from formulations.common.compiled import compiled\n"


def test_a_changed_callee_is_compiled_again(tmp_path):
    (tmp_path / "caller.py").write_text(
        f"{HEAD}from callee import inner\n@compiled()\ndef outer():\n    return inner()\n"
    )
    for answer in ("1", "22"):
        (tmp_path / "callee.py").write_text(
            f"{HEAD}@compiled()\ndef inner():\n    return {answer}\n"
        )
        command = [sys.executable, "-c", "import caller; print(caller.outer())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == answer
