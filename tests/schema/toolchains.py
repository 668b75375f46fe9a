"""Real generators and compilers, which turn a schema into a program that rewrites documents.

C# is compiled by the SDK's compiler itself, against the SDK's own copy of Json.NET. So nothing is
fetched from NuGet, and no build server is left running.
"""

import json
import os
import shlex
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

HERE = Path(__file__).parent
QUIET = {"DOTNET_CLI_TELEMETRY_OPTOUT": "1", "DOTNET_NOLOGO": "1", "DOTNET_EnableDiagnostics": "0"}

# As in the manual, to which a test holds them.
NSWAG = (
    "nswag jsonschema2csclient /runtime:Net100 /input:{name}.schema.json /name:{name} "
    "/namespace:Rig /output:{name}.cs"
)
QUICKTYPE_CS = (
    "quicktype --src-lang schema {name}.schema.json --top-level {name} "
    "--framework NewtonSoft --namespace Rig --out {name}.cs"
)
QUICKTYPE_TS = (
    "quicktype --src-lang schema {name}.schema.json --top-level {name} "
    "--converters all-objects --out {name}.ts"
)


def require(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        stop = pytest.fail if os.environ.get("EVENTSPEC_GENERATORS") else pytest.skip
        stop(f"needs {' and '.join(missing)}")


def run(command, folder=None, given=""):
    program, *arguments = map(str, command)
    done = subprocess.run(
        [shutil.which(program), *arguments],
        cwd=folder,
        input=given,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | QUIET,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Program:
    """The classes that `generate` makes of a schema, compiled into a program."""

    def __init__(self, generate, schema, folder):
        is_typescript = generate.endswith(".ts")
        require(generate.split()[0], "tsc" if is_typescript else "dotnet")
        self.name = name = schema["title"]
        self._folder = folder
        (folder / f"{name}.schema.json").write_text(json.dumps(schema))
        run(shlex.split(generate.format(name=name)), folder)
        source = folder / f"{name}.{'ts' if is_typescript else 'cs'}"
        self.code = source.read_text(encoding="utf-8")
        if is_typescript:
            self._command = _compile_ts(source)
        else:
            symbol = generate.split()[0].upper()
            self._command = compile_cs(source, HERE / "Rewrite.cs", f"-define:{symbol}")

    def rewrite(self, name, lines):
        """Read each line of JSON as the class of this name, and return what that writes."""
        return run([*self._command, name], self._folder, lines)

    def new_event(self, name, data):
        """Return what a new event of this class writes when nothing but its payload is set."""
        return json.loads(run([*self._command, name, json.dumps(data)], self._folder))


def _compile_ts(source):
    source.rename(source.with_name("rig.ts"))
    shutil.copy(HERE / "rewrite.ts", source.parent)
    run(
        ["tsc", "--strict", "--target", "es2022", "--module", "node16", "rewrite.ts"], source.parent
    )
    return ["node", "rewrite.js"]


@cache
def _sdk():
    version, _, place = run(["dotnet", "--list-sdks"]).splitlines()[-1].partition(" ")
    return Path(place.strip("[]"), version)


def compile_cs(source, main, *options):
    """Compile generated classes with a program, and return the command that runs it there."""
    folder, sdk = source.parent, _sdk()
    major = sdk.name.partition(".")[0]
    *_, pack = sorted(sdk.parents[1].glob(f"packs/Microsoft.NETCore.App.Ref/{major}.*"))
    libraries = [*pack.glob("ref/*/*.dll"), shutil.copy(sdk / "Newtonsoft.Json.dll", folder)]
    (folder / "libraries.rsp").write_text("\n".join(f'-r:"{path}"' for path in libraries))
    options = ["-nologo", "-warn:0", *options, "-out:program.dll", "@libraries.rsp"]
    run(["dotnet", sdk / "Roslyn/bincore/csc.dll", *options, source, main], folder)
    framework = {"name": "Microsoft.NETCore.App", "version": f"{major}.0.0"}
    settings = json.dumps({"runtimeOptions": {"framework": framework}})
    (folder / "program.runtimeconfig.json").write_text(settings)
    return ["dotnet", "program.dll"]
