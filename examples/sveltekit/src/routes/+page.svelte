<script>
let { data } = $props();
</script>

<h1>Guests</h1>
<ul>
  {#each data.guests as guest (guest)}
    <li>{guest}</li>
  {/each}
</ul>
<form method="post">
  <button type="submit">Make an invite for three</button>
</form>
