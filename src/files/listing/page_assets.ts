// The listing page's style and script. Both are inline, so that the page needs no second route and no other host.

import { createHash } from "node:crypto";

export const STYLE = `
:root{color-scheme:light dark;--page:#f6f7f6;--card:#fff;--text:#1b2420;--soft:#59665f;--line:#e0e5e2;--tint:#edf6f0;
--accent:#17703f;--folder:#e3a92b}
@media (prefers-color-scheme:dark){:root{--page:#111513;--card:#191f1c;--text:#e5ebe7;--soft:#9aa8a0;--line:#2b342f;
--tint:#202d26;--accent:#6fd39a;--folder:#d9a441}}
*{box-sizing:border-box}
[hidden]{display:none!important}
body{max-width:62rem;margin:0 auto;padding:2rem 1.25rem 3rem;background:var(--page);color:var(--text);
font:1rem/1.45 system-ui,sans-serif}
a{color:inherit;text-decoration:none}
:focus-visible{outline:2px solid var(--accent);outline-offset:-2px;border-radius:.4rem}
h1{margin:0;font-size:1.5rem;font-weight:400;color:var(--soft);overflow-wrap:anywhere}
h1 a,h1 b{padding:.1rem .2rem;unicode-bidi:isolate}
h1 a:hover{color:var(--accent);text-decoration:underline}
h1 b{color:var(--text);font-weight:650}
header p{margin:.25rem .2rem 0;color:var(--soft);font-size:.9rem}
.tools{display:flex;flex-wrap:wrap;gap:.6rem 1rem;align-items:center;margin:1.25rem 0 .9rem}
form{flex:1 1 16rem}
input{width:100%;padding:.55rem .8rem;border:1px solid var(--line);border-radius:.55rem;background:var(--card);
color:inherit;font:inherit}
.switch{display:flex;align-items:center;color:var(--soft);font-size:.875rem}
.switch span{margin:0 .5rem 0 .2rem}
.switch a{padding:.55rem .7rem;border-radius:.5rem}
.switch a:hover{color:var(--text)}
.switch [aria-current]{background:var(--card);box-shadow:inset 0 0 0 1px var(--line);color:var(--accent);font-weight:600}
main{border:1px solid var(--line);border-radius:.7rem;background:var(--card);overflow:hidden}
table{width:100%;border-collapse:collapse;table-layout:fixed}
th,td{padding:0;text-align:right}
th:first-child,td:first-child{text-align:left}
th{color:var(--soft);font-size:.8rem;font-weight:600}
th:nth-child(2){width:7rem}
th:nth-child(3){width:13rem}
th a{display:block;padding:.7rem 1rem}
th a:hover,th[aria-sort]{color:var(--accent)}
th[aria-sort=ascending] a::after{content:" \\2191"}
th[aria-sort=descending] a::after{content:" \\2193"}
tbody tr{border-top:1px solid var(--line)}
tbody tr:hover,tbody tr:focus-within{background:var(--tint)}
td+td{padding:0 1rem;color:var(--soft);font-size:.875rem;font-variant-numeric:tabular-nums;white-space:nowrap}
td a{position:relative;display:block;padding:.6rem 0 .6rem 2.85rem;white-space:pre-wrap;overflow-wrap:anywhere}
td a:hover{color:var(--accent)}
td a::before{content:"";position:absolute;left:1rem;top:.75rem;width:1.15rem;height:1.15rem;background:#9aa8a0;
clip-path:polygon(12% 0,60% 0,60% 30%,88% 30%,88% 100%,12% 100%,12% 0,67% 0,88% 23%,67% 23%,67% 0)}
td .folder{font-weight:550}
td .folder::before{background:var(--folder);clip-path:polygon(0 10%,38% 10%,50% 24%,100% 24%,100% 90%,0 90%)}
td .up{color:var(--soft)}
td .up::before{clip-path:polygon(50% 5%,92% 48%,62% 48%,62% 95%,38% 95%,38% 48%,8% 48%)}
td .picture::before{background:#43a878}
td .media::before{background:#a078dc}
td .packed::before{background:#d9805a}
td .written::before{background:#5b9bdc}
td i{color:var(--soft);font-size:.875rem;font-style:normal;font-weight:400}
.grid table,.grid thead{display:block}
.grid thead tr{display:flex}
.grid th:nth-child(n){width:auto}
.grid tbody{display:grid;grid-template-columns:repeat(auto-fill,minmax(10rem,1fr));gap:.4rem;padding:.4rem}
.grid tbody tr,.grid td:first-child{display:block;min-width:0;border:0;border-radius:.5rem}
.grid td+td{display:none}
.grid td a{padding:9.9rem .4rem .4rem;font-size:.875rem;text-align:center}
.grid td a::before{left:calc(50% - 2rem);top:3rem;width:4rem;height:4rem}
.grid img{position:absolute;left:.4rem;top:.4rem;width:calc(100% - .8rem);height:9rem;object-fit:cover;border-radius:.4rem;
background:var(--card)}
#none{margin:0;padding:2.5rem 1rem;border-top:1px solid var(--line);color:var(--soft);text-align:center}
footer{display:flex;gap:1rem;justify-content:center;align-items:center;margin-top:1rem;color:var(--soft);font-size:.9rem}
footer a{padding:.6rem;color:var(--accent);font-weight:600}
@media (max-width:40rem){
body{padding:1.1rem .7rem 2rem}
h1{font-size:1.25rem}
table,thead,tbody{display:block}
tr{position:relative;display:flex;flex-wrap:wrap}
th:nth-child(n){width:auto}
th a{padding:.8rem 1rem}
td:first-child{width:100%}
td a{padding-right:.8rem}
td a::after{content:"";position:absolute;inset:0 0 -1.3rem}
td+td{margin-top:-.55rem;padding:0 0 .55rem 2.85rem;font-size:.8rem}
td+td:not(:empty)+td{padding-left:.9rem}
td:empty{display:none}
td .up::after{content:none}
}`;

export const SCRIPT = `
const box = document.getElementById("filter");
const none = document.getElementById("none");
const rows = [...document.querySelectorAll("tbody tr:not(#up)")];
const names = rows.map((row) => row.querySelector("a").firstChild.data.toLowerCase());
const links = () => [...document.querySelectorAll("tbody tr:not([hidden]) a")];
const firstMatch = () => rows.find((row) => !row.hidden)?.querySelector("a");
// Only the server can filter what is not on this page.
const whole = box.form.hasAttribute("data-whole");

function filter() {
  const text = box.value.toLowerCase();
  rows.forEach((row, at) => row.hidden = !names[at].includes(text));
  none.hidden = firstMatch() !== undefined;
  if (rows.length > 0) none.textContent = whole ? "No name matches." : "None here. Press Enter to search the folder.";
}
box.placeholder = matchMedia("(hover: hover)").matches ? "Filter (press /)" : "Filter";
box.addEventListener("input", filter);
addEventListener("pageshow", () => box.value && filter());
box.form.addEventListener("submit", (event) => {
  if (!whole) return;
  event.preventDefault();
  if (box.value) firstMatch()?.click();
});

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const { key, target } = event;
  if (key === "/" && target !== box) box.focus();
  else if (key === "Escape") {
    box.value = "";
    filter();
  } else if (key === "ArrowDown" || key === "ArrowUp") {
    const all = links();
    const at = all.indexOf(target);
    if (at >= 0) (key === "ArrowDown" ? all[at + 1] : all[at - 1] ?? box)?.focus();
    else if (key === "ArrowDown" && scrollY === 0) firstMatch()?.focus();
    else return;
  } else return;
  event.preventDefault();
});

const local = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
for (const time of document.querySelectorAll("time")) {
  time.title = time.textContent;
  time.textContent = local.format(new Date(time.dateTime));
}`;

/** A second guard beside escaping: the page may run its own style and script, and nothing else. */
export function contentPolicy(): string {
  const hash = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
  return `default-src 'none'; style-src ${hash(STYLE)}; script-src ${hash(SCRIPT)}; img-src 'self' data:; ` +
    "base-uri 'none'; form-action 'self'";
}
