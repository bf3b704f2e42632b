// On a fast network the second half of a double click lands on the next page, where another button may be. The server
// cannot tell that from a click that was meant.
addEventListener(
  'click',
  (event) => {
    if (event.detail < 2 || !event.target.closest('a, button')) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);
