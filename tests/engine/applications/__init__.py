"""Three real applications from npm. Each has a page of ours that tells the server once the application works."""

from dataclasses import dataclass
from pathlib import Path

from engine.model import Part, Route, Scenario
from engine.parts import OK, script
from support import npm
from support.server import Body


@dataclass(frozen=True)
class Application:
    package: str
    markup: str
    #: Files of the package that the page loads, each served at its own name.
    assets: tuple[str, ...]
    #: Files of code without any one of which the application cannot work, each with a text that it holds.
    vital: dict[str, bytes]

    def scenario(self) -> Scenario:
        """Installs the package if need be. The scenario has no blocks: its manifest is to be recorded."""
        folder = npm.install(Path(__file__).parent) / "node_modules" / self.package
        files: dict[str, Body] = {f"/{Path(asset).name}": (folder / asset).read_bytes() for asset in self.assets}
        return Scenario(self.package, Route.EXTERNAL, Part(self.markup, files=files), lingers=True)


REVEAL = Application(
    "reveal.js",
    "<link rel=stylesheet href=/reveal.css><div class=reveal><div class=slides><section>One</section>"
    "<section data-markdown><textarea data-template>## Two</textarea></section></div></div>"
    "<script src=/reveal.js></script><script src=/markdown.js></script>"
    + script(f"""
        Reveal.initialize({{plugins: [RevealMarkdown]}}).then(() => {{
            Reveal.next();
            if (Reveal.getCurrentSlide().querySelector('h2').textContent == 'Two') {OK};
        }})"""),
    ("dist/reveal.css", "dist/reveal.js", "plugin/markdown/markdown.js"),
    {"/reveal.js": b"MIT licensed"},
)

SWAGGER = Application(
    "swagger-ui-dist",
    "<link rel=stylesheet href=/swagger-ui.css><div id=ui></div>"
    "<script src=/swagger-ui-bundle.js></script><script src=/swagger-ui-standalone-preset.js></script>"
    + script(f"""
        const paths = {{'/pets': {{get: {{summary: 'List the pets', responses: {{200: {{description: 'Pets'}}}}}}}}}};
        SwaggerUIBundle({{
            dom_id: '#ui',
            spec: {{openapi: '3.0.0', info: {{title: 'Pets', version: '1'}}, paths}},
            presets: [SwaggerUIBundle.presets.apis, SwaggerUIStandalonePreset],
            layout: 'StandaloneLayout',
            validatorUrl: null,
        }});
        const timer = setInterval(() => {{
            if (document.querySelector('.opblock')?.textContent.includes('List the pets')) clearInterval(timer), {OK};
        }}, 50)"""),
    ("swagger-ui.css", "swagger-ui-bundle.js", "swagger-ui-standalone-preset.js"),
    {"/swagger-ui-bundle.js": b"For license information"},
)

SQL = Application(
    "sql.js",
    script(f"""
        const worker = new Worker('/worker.sql-wasm.js');
        worker.onmessage = ({{data}}) => {{
            if (data.ready) worker.postMessage({{action: 'exec', sql: 'select 6 * 7'}});
            else if (data.results[0].values[0][0] == 42) {OK};
        }};
        worker.postMessage({{action: 'open'}})"""),
    ("dist/worker.sql-wasm.js", "dist/sql-wasm.wasm"),
    {"/worker.sql-wasm.js": b"We are modularizing", "/sql-wasm.wasm": b"database is locked"},
)

APPLICATIONS = [REVEAL, SWAGGER, SQL]
