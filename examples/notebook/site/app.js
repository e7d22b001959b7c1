function openNotebook(storage) {
  const element = (id) => document.getElementById(id);
  const notes = JSON.parse(storage.getItem("notes")) ?? ["Meet the source at noon"];

  function show(note) {
    element("notes").appendChild(document.createElement("li")).textContent = note;
  }

  element("new-note").addEventListener("submit", (event) => {
    event.preventDefault();
    const note = element("text").value;
    element("text").value = "";
    notes.push(note);
    storage.setItem("notes", JSON.stringify(notes));
    show(note);
  });

  notes.forEach(show);
  element("add").disabled = false;
  element("state").className = "ready";
  element("state").textContent = "The notebook is ready.";
  console.log("the notebook is ready");
}
