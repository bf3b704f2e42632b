<script>
import { enhance } from '$app/forms';

let { data, form } = $props();
</script>

<h1>Join {data.team}</h1>
<p>Seats left: {data.seats}</p>
<form method="post" use:enhance>
  <label>Mail address <input name="email" /></label>
  <button type="submit">Accept</button>
  {#if form}<p role="alert">{form.problem}</p>{/if}
</form>
