"""The Load screen: what some uploaded files hold, and storing them."""

from typing import Any

from pumpflow.commands.load.load import LOAD_OUTPUT, LoadOptions, LoadReport, load
from pumpflow.web.forms import from_page
from pumpflow.web.routes import Reply, Site, change, even_in_part, text_reply


@change()
def load_route(site: Site, *, uploads: tuple[str, ...], **given: Any) -> Reply:
    def reported(report: LoadReport) -> Reply:
        site.uploads.keep(options.sources if report.revision else ())
        return text_reply(LOAD_OUTPUT.text(report, options)) | {"revision": report.revision}

    options = from_page(LoadOptions, given, sources=list(map(site.uploads.path, uploads)))
    return even_in_part(lambda: load(site.folder, options), reported)
