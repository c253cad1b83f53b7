// Trades a token for a cookie that scripts cannot read. A link may bring the token after `#token=`, which no server is sent.

const input = document.getElementById("token"), error = document.getElementById("sign-in-error");

async function signIn(token) {
  const headers = { "X-Cellwright": "command", Authorization: `Bearer ${encodeURIComponent(token.trim())}` };
  const reply = await fetch("sign-in", { method: "POST", headers }).then((answer) => answer.json())
    .catch(() => ({ error: "The viewer does not answer." }));
  if (reply.error) error.textContent = reply.error;
  else location.reload();
}

function takeFromLink() {
  if (!location.hash.startsWith("#token=")) return;
  const token = location.hash.slice("#token=".length);
  history.replaceState(null, "", location.pathname + location.search);
  signIn(token);
}

document.querySelector("form").onsubmit = (event) => {
  event.preventDefault();
  signIn(input.value);
};
addEventListener("hashchange", takeFromLink);
takeFromLink();
