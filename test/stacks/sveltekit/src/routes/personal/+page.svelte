<h1>Done</h1>
