// What a user's markers and popups need, and folium would fetch from the network.
L.Icon.Default.prototype._detectIconPath = () => "";
L.AwesomeMarkers = { icon: () => new L.Icon.Default() };
// Folium calls jQuery only to parse a popup's HTML, and to wait for the page.
window.$ = (source) => typeof source === "string"
  ? document.createRange().createContextualFragment(source).children
  : { ready: (act) => addEventListener("DOMContentLoaded", act) };
