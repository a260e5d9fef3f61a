// Keeps the page fresh. It fetches the same address again, and changes only what differs, so that pictures do not
// flicker and the reader keeps their place.

const INTERVAL_MS = 2000;
const PATIENCE_MS = 10000;

let latestRequest = 0;

/**
 * Makes `node` like `model`.
 * @param {ChildNode} node
 * @param {ChildNode} model
 * @returns {void}
 */
function follow(node, model) {
  if (node.isEqualNode(model)) return;
  if (!(node instanceof Element && model instanceof Element) || node.nodeName !== model.nodeName) {
    node.replaceWith(model);
    return;
  }
  // What the reader has unfolded stays so.
  const dropped = node.getAttributeNames().filter((name) => name !== "open" && !model.hasAttribute(name));
  dropped.forEach((name) => node.removeAttribute(name));
  for (const { name, value } of Array.from(model.attributes)) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const children = Array.from(node.childNodes);
  const models = Array.from(model.childNodes);
  models.forEach((child, index) => (children[index] ? follow(children[index], child) : node.append(child)));
  children.slice(models.length).forEach((child) => child.remove());
}

/** @returns {Promise<Document | null>} */
async function fetchPage() {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), PATIENCE_MS);
  try {
    const reply = await fetch(location.href, { signal: abort.signal });
    return reply.ok ? new DOMParser().parseFromString(await reply.text(), "text/html") : null;
  } catch (error) {
    return null;
  } finally {
    clearTimeout(timer);
  }
}

/** @returns {Promise<void>} */
async function refresh() {
  const request = ++latestRequest;
  const page = await fetchPage();
  // A search that was typed meanwhile has made this answer old.
  if (request !== latestRequest) return;
  const shown = document.querySelector("main");
  const fresh = page && page.querySelector("main");
  const warning = document.getElementById("stale");
  if (warning) warning.hidden = fresh !== null;
  if (page && shown && fresh) {
    document.title = page.title;
    follow(shown, fresh);
  }
}

/** @returns {Promise<void>} */
async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, INTERVAL_MS);
}

for (const form of Array.from(document.forms)) {
  form.addEventListener("input", () => {
    const query = new URLSearchParams();
    new FormData(form).forEach((value, name) => value && query.set(name, String(value)));
    history.replaceState(null, "", `?${query}`);
    refresh();
  });
}
setTimeout(keepFresh, INTERVAL_MS);
