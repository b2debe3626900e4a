// Questions and messages. A question never covers or disables the stop button.

import { h, part } from "./dom.js";

const SHOWN_MS = { done: 4000, warning: 15000, error: 15000 };
const MOST_MESSAGES = 5;

/** @param {string} text @param {keyof typeof SHOWN_MS} kind */
export function say(text, kind = "done") {
  const list = part("#messages");
  [...list.children].find((old) => old.textContent === text)?.remove();
  const message = h("p", { class: kind }, text);
  message.onclick = () => message.remove();
  list.append(message);
  if (list.children.length > MOST_MESSAGES) list.firstElementChild?.remove();
  setTimeout(() => message.remove(), SHOWN_MS[kind]);
}

let dismissOpenQuestion = () => {};

/** Answers an open question with no. */
export function dismiss() {
  dismissOpenQuestion();
}

/**
 * @param {string} question
 * @param {boolean} mayStand Whether to offer an answer that also counts for further setpoints.
 * @returns {Promise<"no" | "yes" | "standing">}
 */
export function ask(question, mayStand) {
  dismiss();
  return new Promise((resolve) => {
    const focused = document.activeElement;
    const covered = [part("#body"), part("#commands")];
    /** @param {"no" | "yes" | "standing"} answer */
    const close = (answer) => {
      dismissOpenQuestion = () => {};
      shade.remove();
      for (const element of covered) element.inert = false;
      if (focused instanceof HTMLElement) focused.focus();
      resolve(answer);
    };
    const standing = h("input", { type: "checkbox" });
    const cancel = h("button", { click: () => close("no") }, "Cancel");
    const confirm = h(
      "button",
      { class: "caution", click: () => close(standing.checked ? "standing" : "yes") },
      "Confirm",
    );
    const shade = h(
      "div",
      { id: "shade" },
      h(
        "div",
        { role: "alertdialog", "aria-labelledby": "question" },
        h("h2", {}, "Is the machine clear?"),
        h("p", { id: "question" }, question),
        mayStand &&
          h("label", {}, standing, " Do not ask for further setpoints until the valve is stopped"),
        h("div", { class: "row end" }, cancel, confirm),
      ),
    );
    dismissOpenQuestion = () => close("no");
    for (const element of covered) element.inert = true;
    document.body.append(shade);
    // A held Enter key must not confirm.
    cancel.focus();
  });
}
