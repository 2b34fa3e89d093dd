"""Work the page of `emgsort review` as a person would, with keys and the mouse."""


class Operator:
    def __init__(self, page):
        self.page = page

    def settled(self):
        self.page.wait_for_selector("body:not(.busy)")
        assert self.page.get_attribute("#message", "class") != "error", self.page.inner_text("#message")

    def refused(self, words):
        self.page.wait_for_selector("body:not(.busy)")
        assert words in self.page.inner_text("#message.error")
        self.page.evaluate("say('')")

    def open(self, address):
        self.page.goto(address)
        self.settled()

    def press(self, key):
        self.page.keyboard.press(key)
        self.settled()

    def click(self, name, **options):
        self.page.click(f"#{name}", **options)
        self.settled()

    def choose(self, first, *others):
        self.click(f"unit-{first}")
        for unit in others:
            self.click(f"unit-{unit}", modifiers=["Shift"])

    def go_to(self, time_s):
        self.page.fill("#time", f"{time_s:.4f}")
        self.press("Enter")

    def select(self, unit, time_s):
        """Click a discharge's number in the close-up."""
        self.go_to(time_s)
        x, y = self.page.evaluate(
            """unit => {
                const { labels, view } = plots.closeup, box = view.el.getBoundingClientRect();
                const { time_s, row } = labels.find(one => one.unit === unit && one.time_s > ui.cursor - 0.001);
                return [box.left + view.frame.x_scale.compute(time_s), box.top + view.frame.y_scale.compute(row)];
            }""",
            int(unit),
        )
        self.page.mouse.click(x, y, delay=20)
        self.page.wait_for_selector(f"#remove:has-text('of unit {unit}')")
        self.settled()

    def points(self, chart):
        """Return the pixel and the discharge of each point in a plot of evidence."""
        return self.page.evaluate(
            """name => {
                const chart = charts[name], { left, top } = chart.view.el.getBoundingClientRect();
                return chart.points.map(one => [chart.pixels(one), one.discharge])
                    .map(([[x, y], discharge]) => [left + x, top + y, discharge]);
            }""",
            chart,
        )

    def lasso(self, first, last):
        """Draw it around the sizes of some successive discharges."""
        points = self.points("sizes")
        (left, right), rows = (points[first][0] - 3, points[last][0] + 3), [y for _, y, _ in points[first : last + 1]]
        top, bottom = min(rows) - 2, max(rows) + 12
        self.page.mouse.move(left, bottom)
        self.page.mouse.down()
        for corner in ((right, bottom), (right, top), (left, top), (left, bottom)):
            self.page.mouse.move(*corner, steps=2)
        self.page.mouse.up()
        self.page.wait_for_selector(f"#remove:has-text('{last - first + 1} discharges')")
        self.settled()

    def history(self):
        return self.page.locator("#history li").all_inner_texts()[::-1]

    def templates(self):
        """Return the units' cards on the first channel. The page itself turns to the channel of each place."""
        self.page.select_option("#channel", "0")
        self.settled()
        return self.page.locator("#units button").all_inner_texts()
