// What was understood of a round and what it would change, before it is stored.

import { postOnce } from "../api.js";
import { NO_PREVIEW, changeList, fateWords, healingDoubt, preview } from "../changes.js";
import { fill, h } from "../dom.js";
import { form, question, signature, signatureFields } from "../form.js";
import { counted, moment, reading } from "../format.js";
import { paged } from "../paged.js";
import { card, empty, problem, someOf } from "../parts.js";
import { dropRound } from "./draft.js";

const [PAGE_SIZE, MOST_NAMED] = [50, 20];
const some = (ids) => someOf({ total: ids.length, items: ids.slice(0, MOST_NAMED) }, String);

function leftOut({ file, panels, entries }) {
  const read = new Set(entries.map((entry) => entry.panel));
  const skipped = (panels ?? []).map(({ id }) => id).filter((id) => !read.has(id));
  return [
    skipped.length > 0 && h("p.note", "Not read: ", some(skipped), "."),
    file?.unmatched.length > 0 &&
      h(
        "p.banner.warning",
        h("strong", "These name no panel, and are not stored: "),
        some(file.unmatched),
        ". Keep the file, and upload it again once they are connected to their panels.",
      ),
    file?.warnings.map((warning) => h("p.caveat", warning)),
  ];
}

/** The rows that need a look come first. */
async function rows(round, go, found, mistakes) {
  const alerted = new Set(found?.alerts.map(({ alert }) => alert.panel));
  const remarks = new Map([
    ...(found?.readings ?? [])
      .filter(({ panel }) => alerted.has(panel))
      .map(({ entry }) => [entry, h("p.caveat", "It changes an alert.")]),
    ...(found?.readings ?? [])
      .filter(({ reason }) => reason)
      .map((one) => [one.entry, h(one.fate === "used" ? "p.note" : "p.caveat", fateWords(one))]),
    ...mistakes.map(({ entry, message }) => [entry, h("p.mistake", message)]),
  ]);
  const corrected = new Map(found?.readings.map(({ entry, corrects }) => [entry, corrects]));
  const plain = found?.readings.filter(({ fate, panel }) => fate === "used" && !alerted.has(panel));
  const isPlain = new Set(plain?.map(({ entry }) => entry));
  const needsLook = (index) => Boolean(round.entries[index].replaces) || (remarks.has(index) && !isPlain.has(index));
  const order = [...round.entries.keys()].sort((a, b) => needsLook(b) - needsLook(a));
  function row(index) {
    const entry = round.entries[index];
    const button = (label, change) =>
      h(
        "button",
        {
          type: "button",
          "aria-label": `${label} the reading of ${entry.panel}`,
          onclick: () => go({ ...round, ...change() }),
        },
        label,
      );
    return h(
      "article.record",
      h(
        "div",
        h("p", h("strong", entry.panel), " ", reading(entry.pressure_mbar, "mbar")),
        h("small", moment(entry.time)),
        entry.replaces && h("p.note", "It replaces the earlier value, which will be withdrawn."),
        remarks.get(index),
      ),
      h(
        "div.actions",
        round.panels &&
          button("Change", () => ({
            step: "walk",
            reviewsNext: true,
            at: round.panels.findIndex(({ id }) => id === entry.panel),
          })),
        corrected.get(index) &&
          button("Replace the earlier", () => ({
            entries: round.entries.with(index, { ...entry, replaces: corrected.get(index) }),
          })),
        button("Remove", () => ({ entries: round.entries.toSpliced(index, 1) })),
      ),
    );
  }
  const list = paged({
    size: PAGE_SIZE,
    load: async (offset, limit) => ({ total: order.length, items: order.slice(offset, offset + limit) }),
    draw: (items) => (items.length ? items.map(row) : empty("There is no reading to store.")),
  });
  await list.show();
  return list.element;
}

function otherWays(round, go) {
  const place = h("div");
  const discard = () =>
    fill(
      place,
      question(`The round’s ${counted(round.entries.length, "reading")} will be lost.`, "Yes, discard the round"),
    )
      .querySelector("button")
      .addEventListener("click", () => go(null));
  return [
    h(
      "div.actions",
      round.panels &&
        h(
          "button",
          { type: "button", onclick: () => go({ ...round, step: "walk", reviewsNext: false }) },
          "Go on with the round",
        ),
      h("button", { type: "button", onclick: round.entries.length ? discard : () => go(null) }, "Discard"),
    ),
    place,
  ];
}

/** `done(view)` shows the end of the round. */
export async function review(round, go, done) {
  const { entries } = round;
  const answer = entries.length ? await preview({ entries }).catch((error) => error) : null;
  const [found, failure] = answer instanceof Error ? [null, answer] : [answer, null];
  const doubts = (found?.readings ?? []).filter(({ fate }) => fate !== "used");
  const changes = () =>
    found
      ? (changeList(found, ...doubts.map((one) => `${one.panel}: ${fateWords(one)}`)) ?? h("p", "No verdict changes."))
      : h("p", NO_PREVIEW);

  // The preview has no name on it yet, and what it showed as withdrawn must stay so under any name.
  const leftWithdrawn = new Set(doubts.filter((one) => one.is_withdrawn).map(({ entry }) => entry));
  const toStore = entries.filter((_, index) => !leftWithdrawn.has(index));

  async function save(values) {
    const who = signature(values);
    const saved = await postOnce(
      "api/records/batch",
      { entries: toStore.map((entry) => ({ ...entry, ...who })) },
      entries,
    );
    dropRound();
    const withdrawn = saved.items.filter((item) => item.withdrawn).length;
    done(
      card(
        `${counted(saved.total - withdrawn, "reading is", "readings are")} stored`,
        null,
        withdrawn > 0 && h("p.caveat", `${counted(withdrawn, "reading stays", "readings stay")} withdrawn.`),
        h("h3", "What changed"),
        changes(),
        leftOut(round),
        h("p", "A wrong one can be withdrawn under ", h("a", { href: "#/records" }, "Records"), "."),
        h("div.actions", h("button", { type: "button", onclick: () => go(null) }, "Another round")),
      ),
    );
  }
  const mistakes = failure?.mistakes.filter(({ entry }) => entry !== null) ?? [];
  const trouble = mistakes.length
    ? new Error("Nothing can be stored until the marked readings are changed or removed.")
    : failure;
  return [
    card(
      "What was understood",
      `${round.file ? `From ${round.file.name}. ` : ""}Nothing is stored yet. The round is kept on this device until it is.`,
      leftOut(round),
      await rows(round, go, found, mistakes),
      otherWays(round, go),
    ),
    trouble && problem(trouble, !mistakes.length && (() => go(round))),
    !trouble &&
      toStore.length > 0 &&
      card(
        "What it would change",
        null,
        changes(),
        found && healingDoubt(found),
        form(h("div.fields", signatureFields()), `Save ${counted(toStore.length, "reading")}`, save, "round"),
      ),
  ];
}
