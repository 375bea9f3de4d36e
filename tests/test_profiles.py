"""A browser profile that is handed on brings nothing of its last user."""

LEFT = "() => [localStorage.length, sessionStorage.length, document.cookie, history.length]"
LEAVE = """() => {
    localStorage.theme = sessionStorage.draft = document.cookie = "a=b";
    history.pushState({}, "", "?on");
}"""


def test_a_profile_is_emptied_for_its_next_user_or_thrown_away(new_lab, profiles, server):
    def visit():
        page = new_lab().page
        page.goto(f"{server}healthz")
        return page

    first = visit()
    as_new = first.evaluate(LEFT)
    first.evaluate(LEAVE)
    assert first.evaluate(LEFT) != as_new
    profiles.take_back()
    second = visit()
    assert second.context is first.context
    assert second.evaluate(LEFT) == as_new
    assert visit().context is not second.context  # two users at once

    second.clock.install()
    profiles.take_back()
    assert second.context not in second.context.browser.contexts
