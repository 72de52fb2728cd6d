// The address holds the index's filter and the pack last opened, so Back and a sent link restore them.
const [shown, all] = ["shown", "all"].map(id => document.getElementById(id)), title = shown.textContent;
const rows = [...document.querySelectorAll("tr[data-groups]")], filters = [...document.querySelectorAll("[data-group]")];

function list() {
  const address = new URLSearchParams(location.hash.slice(1));
  const filter = filters.find(each => each.dataset.group === address.get("show"));
  for (const each of filters) each.setAttribute("aria-pressed", each === filter);
  for (const row of rows) {
    row.hidden = Boolean(filter) && !JSON.parse(row.dataset.groups).includes(filter.dataset.group);
    row.classList.toggle("chosen", row.dataset.log === address.get("at"));
  }
  shown.textContent = filter ? `${filter.dataset.words}: ${rows.filter(row => !row.hidden).length} of ${rows.length}` : title;
  all.hidden = !filter;
  (document.querySelector(".chosen") ?? (filter && shown))?.scrollIntoView({block: "center"});
}

function filterBy(group) {
  history.pushState(null, "", `#${new URLSearchParams(group ? {show: group} : {})}`);
  list();
}

for (const filter of filters) {
  filter.onclick = () => {
    filterBy(filter.ariaPressed !== "true" && filter.dataset.group);
    all.focus({preventScroll: true});
  };
}
all.onclick = () => filterBy(null);
for (const row of rows) {
  const link = row.querySelector("a");
  link.onclick = () => {
    const show = document.querySelector("[aria-pressed=true]")?.dataset.group;
    link.hash = new URLSearchParams({...show && {show}, at: row.dataset.log});  // for the pack's link back
    history.replaceState(null, "", link.hash);
  };
}
addEventListener("hashchange", list);
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach(each => each.open = true));
list();
