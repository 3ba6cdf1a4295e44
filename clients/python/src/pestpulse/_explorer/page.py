"""Puts the page together."""

from bokeh.document import Document
from bokeh.models import Row, TabPanel, Tabs

from . import widgets
from .controls import Controls
from .course import Course
from .editor import Editor
from .forms import Forms
from .margin import Margin
from .portrait import Portrait
from .saving import Saver
from .session import Origin, Session
from .verdict import Verdict

TEMPLATE = """{% block preamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<style>
  body { margin: 0; padding: 8px 14px !important; box-sizing: border-box; background: white; color: #1B1F23 }
  main { display: grid; grid-template-columns: 276px minmax(0, 1fr); grid-template-rows: auto auto 1fr }
  main > * { contain: layout style }
  header { grid-column: 1 / 3 }
  aside { grid-row: 2 / 4 }
</style>
{% endblock %}
{% block contents %}
<main>
  <header>{{ embed(roots.header) }}</header>
  <aside>{{ embed(roots.controls) }}</aside>
  <section aria-live="polite">{{ embed(roots.banner) }}</section>
  <section>{{ embed(roots.tabs) }}</section>
</main>
{% endblock %}"""


def build(page: Document, origin: Origin) -> None:
    session = Session(page, origin)
    saver, verdict = Saver(session), Verdict(session)  # in the order in which they hear of a move
    course, controls = Course(session, saver), Controls(session)
    portrait, margin, forms = Portrait(session, course), Margin(session, saver), Forms(session, saver)
    for half in (portrait.view, margin.view):
        half.styles = {"flex": "1 1 340px", "min-width": "0"}
    halves = Row(children=[portrait.view, margin.view], sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
    views = {"Outcome": widgets.stack(course.view, halves)}
    views |= {title: request.view for title, request in forms.requests.items()} | {
        "Model and tables": Editor(session).view
    }
    tabs = Tabs(tabs=[TabPanel(title=title, child=view) for title, view in views.items()], sizing_mode="stretch_width")

    def save_script() -> None:
        request = forms.requests.get(list(views)[tabs.active])
        if request is None or not request.save_script():
            saver.script(session.model, course.code() + portrait.code() + margin.code())

    name, about = widgets.text(name="title", font_size="20px", font_weight="600"), widgets.text(color=widgets.MUTED)

    def introduce() -> None:
        name.text, about.text = session.model.name or "PestPulse", session.model.description

    buttons = [widgets.button("Save model", saver.model), widgets.button("Save Python", save_script)]
    header = Row(children=[widgets.stack(name, about), *buttons], sizing_mode="stretch_width")
    name.margin = about.margin = (0, 5)
    page.title, page.template = "PestPulse", TEMPLATE
    session.on_text.append(introduce)
    session.announce_text()
    # Each is laid out apart, so a new verdict does not have the plots measured again.
    parts = {
        "header": widgets.stack(header, saver.view),
        "controls": controls.view,
        "banner": verdict.view,
        "tabs": tabs,
    }
    for place, part in parts.items():
        part.name = place
        page.add_root(part)
