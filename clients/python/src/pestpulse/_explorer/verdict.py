"""Whether the pest is eradicated, in a sentence."""

import pestpulse as pp

from . import widgets
from .latest import Latest
from .session import Session

TINTS = {"none": "#FBE5D8", "local": "#FCF3D4", "global": "#D9F0E8", "": "#EEF1F4"}


def sentence(found: pp.Threshold) -> str:
    change = f"When rare, it multiplies by r0 = {found.r0:.4g} in each period of {found.period:.4g}"
    if found.standard_error is not None and abs(found.log_r0) < 2 * found.standard_error:
        return f"Too close to call. {change}, which chance cannot tell from 1."
    return {
        "none": f"The pest can invade. {change}.",
        "local": f"A few pests die out, but an outbreak may not. {change}.",
        "global": f"The pest dies out from every start. {change}.",
    }[found.eradication]


class Verdict:
    def __init__(self, session: Session) -> None:
        self._session, self._latest = session, Latest(session.page)
        self._pending: pp.Model | None = None  # the model whose verdict is awaited
        self._words = widgets.text(name="verdict", font_size="16px", padding="10px 12px", border_radius="6px")
        self._notes = widgets.text(color=widgets.MUTED)
        self.view = widgets.stack(self._words, self._notes)
        session.on_values.append(self._ask)

    def _ask(self, _: set[str]) -> None:
        model, page = self._session.model, self._session.page
        self._pending = model
        self._latest.ask(lambda _: (model, model.threshold()), self._show, self._refuse)
        page.add_timeout_callback(lambda: self._say("Working it out…", "", "") if self._pending is model else None, 400)

    def _show(self, answer: tuple[pp.Model, pp.Threshold]) -> None:
        model, found = answer
        if model is self._pending:
            self._pending = None
        self._say(sentence(found), found.eradication, widgets.notes(found.warnings))

    def _refuse(self, error: Exception) -> None:
        self._pending = None
        self._say(f"No verdict: {error}", "", "")

    def _say(self, words: str, eradication: str, notes: str) -> None:
        look = {"background": TINTS[eradication], "color": "#1B1F23" if eradication else widgets.MUTED}
        self._words.update(text=words, styles={**self._words.styles, **look})
        widgets.say(self._notes, notes, widgets.MUTED)
