// Only a part of the table is drawn at a time, since an account can have 50,000 targets.
const FIELDS = "target match campaign group bid next clicks cost sales value worth low high kind thin why".split(" ");
const STEP = 200;
const table = document.querySelector("#bids table"), form = document.querySelector("#bids form");
const [search, show] = form.elements, more = document.getElementById("more");
const headings = [...table.tHead.rows[0].cells];
const rows = JSON.parse(document.getElementById("rows").textContent).map((cells) => {
  const row = Object.fromEntries(FIELDS.map((field, place) => [field, cells[place]]));
  row.change = row.bid && row.next ? row.next / row.bid - 1 : null;
  const [top, bottom] = table.dataset.ratio === "acos" ? [row.cost, row.value] : [row.value, row.cost];
  row.ratio = bottom ? top / bottom : null;
  row.text = [row.target, row.campaign, row.group].join("\n").toLowerCase();
  return row;
});
let limit = STEP;

const digits = (least, most) => new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most }).format;
const money = digits(2, 2), count = digits(0, 1), whole = digits(0, 0);
const worth = table.dataset.counts === "1" ? digits(3, 3) : money;
const signed = (share) => (Math.abs(share) < 1e-6 ? "same" : `${share > 0 ? "+" : "−"}${whole(Math.abs(100 * share))}%`);
const SHOWN = { bid: money, next: money, change: signed, clicks: count, cost: money, sales: count, value: money, ratio: (share) => `${whole(100 * share)}%`, worth };

function add(parent, tag, text, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function drawRow(row) {
  const body = table.createTBody(), line = body.insertRow();
  const place = [row.match, row.group, row.campaign].filter(Boolean).join(" · ");
  add(add(line, "th", row.target), "span", place, "note range");
  for (const heading of headings.slice(1)) {
    const key = heading.dataset.key, cell = add(line, "td", row[key] === null ? "" : SHOWN[key](row[key]), key);
    cell.dataset.label = heading.textContent;
    if (key === "change" && row.kind === "changed") cell.classList.add(row.change > 0 ? "blue" : "amber");
    if (key === "worth" && row.worth !== null) add(cell, "span", `${worth(row.low)} to ${worth(row.high)}`, "note range");
  }
  const why = add(body.insertRow(), "td", "", "why");
  why.colSpan = headings.length;
  if (row.thin) add(why, "span", "thin", "badge idle");
  why.append(row.why);
}

function draw() {
  const text = search.value.trim().toLowerCase();
  const found = rows.filter((row) => (!show.value || row.kind === show.value) && row.text.includes(text));
  [...table.tBodies].forEach((body) => body.remove());
  found.slice(0, limit).forEach(drawRow);
  document.getElementById("shown").textContent = `${whole(Math.min(limit, found.length))} of ${whole(found.length)}`;
  more.hidden = found.length <= limit;
}

function sortBy(heading) {
  const key = heading.dataset.key, was = heading.getAttribute("aria-sort");
  const rising = was ? was === "descending" : key === "target";
  const compare = key === "target" ? new Intl.Collator().compare : (a, b) => a - b;
  rows.sort((a, b) => (a[key] === null) - (b[key] === null) || (rising ? 1 : -1) * compare(a[key], b[key]));
  headings.forEach((each) => each.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  draw();
}

headings.forEach((heading) => heading.addEventListener("click", () => sortBy(heading)));
form.addEventListener("input", () => { limit = STEP; draw(); });
form.addEventListener("submit", (event) => event.preventDefault());
more.addEventListener("click", () => { limit *= 2; draw(); });
sortBy(headings.find((heading) => heading.dataset.key === "cost"));
