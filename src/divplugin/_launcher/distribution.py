"""Where an engine comes from, and how it is unpacked and started."""

import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from divplugin._launcher import maven
from divplugin._launcher.errors import SetupError


@dataclass(frozen=True)
class Distribution:
    """One of the whole servers that Elastic and OpenSearch publish as a zip for integration tests."""

    product: str
    version: str
    oldest_java: int
    newest_java: int | None = None
    settings: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.product} {self.version}"

    @property
    def program(self) -> str:
        return self.product.lower()

    def fetch(self) -> Path:
        return maven.artifact(f"org.{self.program}.distribution.integ-test-zip", self.program, self.version, "zip")

    def install(self, home: Path) -> None:
        archive = self.fetch()
        try:
            with zipfile.ZipFile(archive) as files:
                files.extractall(home.parent)
        except (zipfile.BadZipFile, FileNotFoundError) as error:
            raise SetupError(f"{archive} is damaged ({error}). Delete its folder to fetch it again.") from error
        home.with_name(f"{self.program}-{self.version}").rename(home)
        for program in [*home.glob("bin/*"), *home.glob("modules/*/platform/*/bin/*")]:
            program.chmod(0o755)

    def command(self, home: Path, java: Path, jvm_options: Sequence[str]) -> tuple[list[str], dict[str, str]]:
        """The command that runs a node in the foreground, and the environment variables that it needs."""
        prefix = "OPENSEARCH" if self.product == "OpenSearch" else "ES"
        return [str(home / "bin" / self.program)], {
            f"{prefix}_JAVA_HOME": str(java),
            f"{prefix}_JAVA_OPTS": " ".join(jvm_options),
            f"{prefix}_TMPDIR": str(home / "tmp"),
            "CLI_JAVA_OPTS": f"-XX:TieredStopAtLevel=1 -XX:-UsePerfData -Djava.io.tmpdir={home / 'tmp'}",
        }


ELASTICSEARCH_8 = Distribution("Elasticsearch", "8.19.21", oldest_java=17, settings={"xpack.security.enabled": False})
